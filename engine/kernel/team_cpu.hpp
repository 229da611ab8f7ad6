// A team of one thread, which works on a SIMD pack of sites at a time. See team.hpp.
#pragma once

#include "simd.hpp"

#define NANORING_OUTLINE __attribute__((noinline))

namespace nanoring {
namespace {

template <class R>
struct CpuTeam : Simd<R> {
    using Real = R;
    using Pack = typename Simd<R>::Pack;
    static constexpr int lanes = Simd<R>::lanes, unroll = 6, tile = 4, group = lanes;

    bool leads() const { return true; }
    void barrier() const {}
    Real sum(Pack x) const { return Simd<R>::sum_lanes(x); }
    Real total(Real x) const { return x; }
    static Real lane(Pack x, int i) { return x[i]; }
    static void prefetch(const Pack* address) { __builtin_prefetch(address); }

    template <class F>
    NANORING_INLINE void each(int count, F f) const {
        for (int i = 0; i < count; ++i) f(i);
    }

    template <class F>
    NANORING_INLINE void each(int rows, int packs, F f) const {
        for (int row = 0; row < rows; ++row)
            for (int p = 0; p < packs; ++p) f(row, p);
    }

    template <class T, class F>
    NANORING_INLINE void sum_rows(int rows, int packs, T* out, F f) const {
        if (packs <= 4) {  // narrow: keep each sum in a register
            for (int p = 0; p < packs; ++p) {
                T sum{};
                for (int row = 0; row < rows; ++row) sum += f(row, p);
                out[p] = sum;
            }
        } else {  // wide: walk through memory in order
            for (int p = 0; p < packs; ++p) out[p] = T{};
            each(rows, packs, [&](int row, int p) { out[p] += f(row, p); });
        }
    }

    // Only the tiles on and above the diagonal are computed. The others are their transposes.
    template <class F>
    NANORING_INLINE void hermitian(Pack* re, Pack* im, const Pack* source, int packs, F f) const {
        for (int down = 0; down < packs; ++down) {
            for (int p = down; p < packs; ++p) {
                Pack mirror[lanes], x[lanes], y[lanes];
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i) mirror[i] = source[(p * lanes + i) * packs + down];
                Simd<R>::transpose(mirror);
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i) {
                    const int row = down * lanes + i, at = row * packs + p;
                    const auto z = f(row, p, source[at], mirror[i]);
                    re[at] = x[i] = z.re;
                    im[at] = y[i] = z.im;
                }
                if (p == down) continue;
                Simd<R>::transpose(x);
                Simd<R>::transpose(y);
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i) {
                    re[(p * lanes + i) * packs + down] = x[i];
                    im[(p * lanes + i) * packs + down] = -y[i];
                }
            }
        }
    }

    // out[j][n] = Σ_k a[k][n] b[j·across + k·down], for j < rows and k < depth.
    NANORING_OUTLINE void product(Pack* out, const Pack* a, const Real* b, int packs, int rows,
                                  int depth, int across, int down) const {
        const Product work{packs, rows, depth, across, down};
        constexpr int widest = vector_registers == 32 ? 4 : 2;
        int p = 0;
        for (; p + widest <= packs; p += widest) work.template panel<widest>(out + p, a + p, b);
        if (widest > 2 && p + 2 <= packs) {
            work.template panel<2>(out + p, a + p, b);
            p += 2;
        }
        if (p < packs) work.template panel<1>(out + p, a + p, b);
    }

private:
    // A tile of `height` rows and `width` packs stays in registers while k runs.
    struct Product {
        long packs, rows, depth, across, down;

        template <int width>
        void panel(Pack* out, const Pack* a, const Real* b) const {
            constexpr int fitting = (vector_registers - width - 2) / width;
            constexpr int tallest = fitting < 8 ? fitting : 8;
            // Equal heights, because a thin last tile would wait on the latency of its few sums.
            long j = 0;
            for (long tiles = (rows + tallest - 1) / tallest; tiles > 0; --tiles) {
                const long height = tiles == 1 ? rows - j : int(rows - j + tiles - 1) / int(tiles);
                tile_of<width, tallest>(height, out + j * packs, a, b + j * across);
                j += height;
            }
        }

        template <int width, int height>
        NANORING_INLINE void tile_of(long wanted, Pack* out, const Pack* a, const Real* b) const {
            if constexpr (height > 1) {
                if (wanted < height) return tile_of<width, height - 1>(wanted, out, a, b);
            }
            Pack sum[height][width] = {};
            for (long k = 0; k < depth; ++k, a += packs, b += down) {
#pragma GCC unroll 8
                for (int j = 0; j < height; ++j) {
#pragma GCC unroll 4
                    for (int p = 0; p < width; ++p) sum[j][p] += a[p] * b[j * across];
                }
            }
#pragma GCC unroll 8
            for (int j = 0; j < height; ++j) {
#pragma GCC unroll 4
                for (int p = 0; p < width; ++p) out[j * packs + p] = sum[j][p];
            }
        }
    };
};

}  // namespace
}  // namespace nanoring
