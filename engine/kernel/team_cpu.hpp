// A team of one thread, which works on a SIMD pack of sites at a time. See team.hpp.
#pragma once

#include "simd.hpp"

#define NANORING_OUTLINE __attribute__((noinline))
#define NANORING_ROLLED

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
    NANORING_INLINE void start_sums(int rows, int packs, T* out, F f) const {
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

    template <class T>
    void finish_sums(int, T*) const {}

    // Only the tiles on and above the diagonal are computed. The others are their transposes.
    template <class F>
    NANORING_INLINE void exponentials(Pack* re, Pack* im, const Pack* source, int packs,
                                      F f) const {
        for (int down = 0; down < packs; ++down) {
            for (int p = down; p < packs; ++p) {
                Pack mirror[lanes], x[lanes], y[lanes];
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i) mirror[i] = source[(p * lanes + i) * packs + down];
                Simd<R>::transpose(mirror);
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i) {
                    const int row = down * lanes + i;
                    const auto z = f(row, p, source[row * packs + p], mirror[i]);
                    x[i] = z.re;
                    y[i] = z.im;
                }
                constexpr int together = lanes < 4 ? lanes : 4;
#pragma GCC unroll 4
                for (int i = 0; i < lanes; i += together)
                    Simd<R>::template exp_of_half<together>(x + i, y + i);
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i) {
                    re[(down * lanes + i) * packs + p] = x[i];
                    im[(down * lanes + i) * packs + p] = y[i];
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
        if (rows >= 32 && long(depth) * packs * sizeof(Pack) > Product::cached_bytes) {
            p = packs - packs % widest;
            work.template in_blocks<widest>(out, a, b, p);
        }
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
        static constexpr long cached_bytes = 192 << 10, deepest = 192;
        long packs, rows, depth, across, down;

        static constexpr int tallest(int width) {
            const int fitting = (vector_registers - width - 2) / width;
            return fitting < 8 ? fitting : 8;
        }

        template <int width>
        void panel(Pack* out, const Pack* a, const Real* b) const {
            constexpr int most = tallest(width);
            // Equal heights, because a thin last tile would wait on the latency of its few sums.
            long j = 0;
            for (long tiles = (rows + most - 1) / most; tiles > 0; --tiles) {
                const long height = tiles == 1 ? rows - j : int(rows - j + tiles - 1) / int(tiles);
                tile_of<width, most>(height, out + j * packs, a, packs, b + j * across);
                j += height;
            }
        }

        // For the first `count` packs of a large `a`. A block of it is copied in the order in which
        // it is read, and stays in the cache for all rows. Each sum is added in the same order.
        template <int width>
        NANORING_OUTLINE void in_blocks(Pack* out, const Pack* a, const Real* b, long count) const {
            constexpr long widest = cached_bytes / deepest / sizeof(Pack);
            Pack block[widest * deepest];
            const long layers = (depth + deepest - 1) / deepest;
            for (long layer = 0, top = 0; layer < layers; top = ++layer * depth / layers) {
                const long thick = (layer + 1) * depth / layers - top;
                for (long left = 0; left < count; left += widest) {
                    const long columns = least(widest, count - left);
                    const Pack* row = a + top * packs + left;
                    for (long k = 0; k < thick; ++k, row += packs)
                        for (long p = 0; p < columns; p += width)
                            for (int i = 0; i < width; ++i)
                                block[p * thick + k * width + i] = row[p + i];
                    with_block<width>(out + left, block, b + top * down, columns, thick, top > 0);
                }
            }
        }

        template <int width>
        NANORING_INLINE void with_block(Pack* out, const Pack* block, const Real* b, long columns,
                                        long thick, bool adds) const {
            constexpr long most = tallest(width);
            const Product layer{packs, rows, thick, 1, most};
            Real strip[most * deepest];
            for (long j = 0; j < rows; j += most) {
                for (long k = 0; k < thick; ++k)
                    for (long i = 0; i < most; ++i)
                        strip[k * most + i] = b[least(j + i, rows - 1) * across + k * down];
                for (long p = 0; p < columns; p += width)
                    layer.template tile_of<width, most>(rows - j, out + j * packs + p,
                                                        block + p * thick, width, strip, adds);
            }
        }

        static long least(long x, long y) { return x < y ? x : y; }

        // The rows of `a` are `lead` packs apart.
        template <int width, int height>
        NANORING_INLINE void tile_of(long wanted, Pack* out, const Pack* a, long lead,
                                     const Real* b, bool adds = false) const {
            if constexpr (height > 1) {
                if (wanted < height)
                    return tile_of<width, height - 1>(wanted, out, a, lead, b, adds);
            }
            Pack sum[height][width];
#pragma GCC unroll 8
            for (int j = 0; j < height; ++j) {
#pragma GCC unroll 4
                for (int p = 0; p < width; ++p) sum[j][p] = adds ? out[j * packs + p] : Pack{};
            }
            for (long k = 0; k < depth; ++k, a += lead, b += down) {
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
