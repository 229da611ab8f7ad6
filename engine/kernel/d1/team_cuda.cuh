// D1's team on a GPU. Each of its grids has a column for each site, so a thread keeps one column
// for the whole launch, and no loop divides to find its place. Each column needs a thread.
#pragma once

#include "../team_cuda.cuh"

namespace nanoring {

template <class R>
struct ColumnTeam : CudaTeam<R> {
    using Real = R;
    using Block = CudaTeam<R>;
    using Block::each;
    using typename Block::Complex;

    int groups;     // threads that share a column, and take its rows in turn
    int column, first_row;

    ColumnTeam(Block block, int columns)
        : Block(block),
          groups(block.members / columns),
          column(block.member % columns),
          first_row(block.member < groups * columns ? block.member / columns : idle) {}

    template <class F>
    void each(int rows, int, F f) const {
#pragma unroll 1
        for (int row = first_row; row < rows; row += groups) f(row, column);
    }

    template <class T, class F>
    void start_sums(int rows, int columns, T*, F f) const {
        T sum{};
        each(rows, columns, [&](int row, int n) { sum += f(row, n); });
        reinterpret_cast<T*>(this->exchange)[this->member] = sum;
    }

    template <class T>
    void finish_sums(int columns, T* out) const {
        if (first_row != 0) return;
        const T* const parts = reinterpret_cast<const T*>(this->exchange);
        T sum{};
#pragma unroll 1
        for (int i = 0; i < groups; ++i) sum += parts[i * columns + column];
        out[column] = sum;
    }

    template <class F>
    void exponentials(Real* re, Real* im, const Real* source, int size, F f) const {
        each(size, size, [&](int m, int n) {
            const Complex twice = f(m, n, source[m * size + n], source[n * size + m]);
            const Complex z = Block::exp_of_half(twice.re, twice.im);
            re[m * size + n] = z.re;
            im[m * size + n] = z.im;
        });
    }

    void product(Real* out, const Real* a, const Real* b, int columns, int rows, int depth,
                 int across, int down) const {
        each((rows + 1) / 2, columns, [&](int pair, int n) {
            Block::two_rows(pair, n, out, a, b, columns, rows, depth, across, down);
        });
    }

private:
    static constexpr int idle = 1 << 30;  // beyond every row
};

}  // namespace nanoring
