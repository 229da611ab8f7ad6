// A team of one CUDA thread block, each thread working on one number at a time. See team.hpp.
//
// NVRTC compiles this with --device-as-default-execution-space, so no function needs __device__.
#pragma once

#define NANORING_OUTLINE __forceinline__
#define NANORING_INLINE __forceinline__

namespace nanoring {

template <class R>
struct CudaTeam {
    using Real = R;
    using Pack = R;
    static constexpr int lanes = 1, unroll = 1, warp = 32, tile = 1, group = warp;

    int member, members;  // threadIdx.x and blockDim.x, a multiple of the warp
    Real* exchange;       // [2 × members] of shared memory

    bool leads() const { return member == 0; }
    void barrier() const { __syncthreads(); }

    static double root(double x) { return sqrt(x); }
    static float root(float x) { return sqrtf(x); }
    static Real sum_lanes(Real x) { return x; }
    static Real lane(Real x, int) { return x; }
    static void prefetch(const Real*) {}
    Real total(Real x) const { return sum(x); }

    struct Complex {
        Real re, im;
        void operator+=(Complex z) { re += z.re, im += z.im; }
    };

    // e^((x + iy)/2). Unlike sincos, sincospi has no slow path that needs local memory.
    static Complex exp_of_half(Real x, Real y) {
        Real sine, cosine, size;
        if constexpr (sizeof(Real) == 8) {
            sincospi(y * 0.15915494309189535, &sine, &cosine);
            size = exp(0.5 * x);
        } else {
            sincospif(y * 0.159154943f, &sine, &cosine);
            size = expf(0.5f * x);
        }
        return {size * cosine, size * sine};
    }

    // Every member gets the same bits, so all take the same branch on them.
    Real sum(Real x) const {
        for (int span = warp / 2; span > 0; span /= 2) x += __shfl_down_sync(0xffffffffu, x, span);
        if (member % warp == 0) exchange[member / warp] = x;
        barrier();
        Real total = 0;
        for (int i = 0; i < members / warp; ++i) total += exchange[i];
        barrier();
        return total;
    }

    template <class F>
    void each(int count, F f) const {
#pragma unroll 1
        for (int i = member; i < count; i += members) f(i);
    }

    template <class F>
    void each(int rows, int columns, F f) const {
        each(rows * columns, [&](int i) { f(i / columns, i % columns); });
    }

    template <class T, class F>
    void sum_rows(int rows, int columns, T* out, F f) const {
        T* const parts = reinterpret_cast<T*>(exchange);
        const auto partial = [&](int first, int step, int column) {
            T sum{};
#pragma unroll 1
            for (int row = first; row < rows; row += step) sum += f(row, column);
            return sum;
        };
        const int groups = members / columns;
        if (groups < 2)
            return each(columns, [&](int column) { out[column] = partial(0, 1, column); });
        // With few sites, several threads share each column.
        if (member < groups * columns)
            parts[member] = partial(member / columns, groups, member % columns);
        barrier();
        if (member < columns) {
            T sum{};
            for (int group = 0; group < groups; ++group) sum += parts[group * columns + member];
            out[member] = sum;
        }
        barrier();
    }

    template <class F>
    void hermitian(Real* re, Real* im, const Real* source, int size, F f) const {
        each(size, size, [&](int m, int n) {
            const Complex z = f(m, n, source[m * size + n], source[n * size + m]);
            re[m * size + n] = z.re;
            im[m * size + n] = z.im;
        });
    }

    // out[j][n] = Σ_k a[k][n] b[j·across + k·down]. A warp reads a in order and b by broadcast, and
    // a thread takes two rows, so that each a that it loads is used twice.
    void product(Real* out, const Real* a, const Real* b, int columns, int rows, int depth,
                 int across, int down) const {
        each((rows + 1) / 2, columns, [&](int pair, int n) {
            const int upper = 2 * pair, lower = upper + 1 < rows ? upper + 1 : upper;
            Real first = 0, second = 0;
            for (int k = 0; k < depth; ++k) {
                const Real x = a[k * columns + n];
                first += x * b[upper * across + k * down];
                second += x * b[lower * across + k * down];
            }
            out[upper * columns + n] = first;
            out[lower * columns + n] = second;
        });
    }
};

}  // namespace nanoring

// The options that devices/cuda_build.py passes define NANORING_REAL and NANORING_MAX_THREADS.
// Asking for two blocks on a multiprocessor holds a thread to 128 registers.
#define NANORING_ENTRY \
    extern "C" __global__ void __launch_bounds__(NANORING_MAX_THREADS, 2) nanoring_advance

// A team's `exchange`, and whatever else a launch has asked for.
extern __shared__ NANORING_REAL nanoring_shared[];

using BlockTeam = nanoring::CudaTeam<NANORING_REAL>;
inline BlockTeam this_block() { return {int(threadIdx.x), int(blockDim.x), nanoring_shared}; }
