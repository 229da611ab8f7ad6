// A team of one CUDA thread block, each thread working on one number at a time. See team.hpp.
//
// NVRTC compiles this with --device-as-default-execution-space, so no function needs __device__.
#pragma once

#define NANORING_OUTLINE __forceinline__
#define NANORING_INLINE __forceinline__
// Before a loop that is too short to be worth the registers that unrolling takes.
#define NANORING_ROLLED _Pragma("unroll 1")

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
#pragma unroll 1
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

    // out[j][n] = Σ_k a[k][n] b[j·across + k·down]. A warp reads a in order and b by broadcast, and
    // a thread takes two rows, so that each a that it loads is used twice.
    void product(Real* out, const Real* a, const Real* b, int columns, int rows, int depth,
                 int across, int down) const {
        each((rows + 1) / 2, columns, [&](int pair, int n) {
            two_rows(pair, n, out, a, b, columns, rows, depth, across, down);
        });
    }

    static void two_rows(int pair, int n, Real* out, const Real* a, const Real* b, int columns,
                         int rows, int depth, int across, int down) {
        const int upper = 2 * pair, lower = upper + 1 < rows ? upper + 1 : upper;
        Real first = 0, second = 0;
#pragma unroll 4
        for (int k = 0; k < depth; ++k) {
            const Real x = a[k * columns + n];
            first += x * b[upper * across + k * down];
            second += x * b[lower * across + k * down];
        }
        out[upper * columns + n] = first;
        out[lower * columns + n] = second;
    }
};

}  // namespace nanoring

// The options that devices/cuda_build.py passes define NANORING_REAL and NANORING_MAX_THREADS.
// A multiprocessor has 65,536 registers, so asking for two full blocks holds a thread to 128.
#define NANORING_ENTRY_FOR(blocks) \
    extern "C" __global__ void __launch_bounds__(NANORING_MAX_THREADS, blocks) nanoring_advance
#define NANORING_ENTRY NANORING_ENTRY_FOR(2)

// A team's `exchange`, and whatever else a launch has asked for.
extern __shared__ NANORING_REAL nanoring_shared[];

using BlockTeam = nanoring::CudaTeam<NANORING_REAL>;
inline BlockTeam this_block() { return {int(threadIdx.x), int(blockDim.x), nanoring_shared}; }
