// SIMD packs through the vector extensions of GCC and Clang, and what the CPU team does with them.
#pragma once

#include <utility>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define NANORING_INLINE inline __attribute__((always_inline))

// Internal linkage keeps the builds for different instruction sets from sharing code at link time.
namespace nanoring {
namespace {

#if defined(__AVX512F__)
constexpr int pack_bytes = 64, vector_registers = 32;
#elif defined(__AVX2__)
constexpr int pack_bytes = 32, vector_registers = 16;
#else
constexpr int pack_bytes = 16, vector_registers = 16;
#endif

// The far tail of a wave packet would otherwise run on subnormal numbers, many times slower.
struct FlushSubnormals {
#if defined(__SSE2__)
    const unsigned before = _mm_getcsr();
    FlushSubnormals() { _mm_setcsr(before | 0x8040); }
    ~FlushSubnormals() { _mm_setcsr(before); }
#endif
};

// Chebyshev fits on |r| ≤ 1/2, highest power first, good to the last bit or two:
// `exp2` for 2^r, and as polynomials in r², `sine` for sin(πr)/r and `cosine` for cos(πr).
template <class Real> struct Format;

template <>
struct Format<double> {
    typedef double Pack __attribute__((vector_size(pack_bytes)));
    typedef unsigned long long Bits __attribute__((vector_size(pack_bytes)));
    static constexpr int mantissa = 52, bits = 64;
    static constexpr double rounder = 0x1.8p52, lowest_power = -1000;
    static constexpr double exp2[] = {
        7.072585949269223e-09, 1.0208690299958306e-07, 1.321544258792169e-06,
        1.5252657260200837e-05, 0.0001540353044173605, 0.0013333558230164974,
        0.009618129107606888, 0.05550410866444772, 0.24022650695910097, 0.69314718055995, 1.0};
    static constexpr double sine[] = {
        -2.113362735205297e-05, 0.0004659870158043378, -0.0073703643265304155, 0.08214587881631043,
        -0.599264528825224, 2.5501640398618677, -5.1677127800497855, 3.1415926535897927};
    static constexpr double cosine[] = {
        4.149564353942586e-06, -0.00010456655338748738, 0.0019295562724817132,
        -0.025806888737002202, 0.23533063012953284, -1.335262768843447, 4.058712126416497,
        -4.934802200544676, 1.0};
};

template <>
struct Format<float> {
    typedef float Pack __attribute__((vector_size(pack_bytes)));
    typedef unsigned Bits __attribute__((vector_size(pack_bytes)));
    static constexpr int mantissa = 23, bits = 32;
    static constexpr float rounder = 0x1.8p23f, lowest_power = -120;
    static constexpr float exp2[] = {1.54614447e-4f, 1.34004282e-3f, 9.61805668e-3f, 5.55032723e-2f,
                                     0.240226509f,   0.693147207f,   1.0f};
    static constexpr float sine[] = {
        0.0776559123f, -0.598290411f, 2.55007739f, -5.16771008f, 3.14159264f};
    static constexpr float cosine[] = {
        0.219682424f, -1.33187297f, 4.05841079f, -4.93479280f, 1.0f};
};

template <class R>
struct Simd {
    using Real = R;
    using F = Format<Real>;
    using Pack = typename F::Pack;
    using Bits = typename F::Bits;
    static constexpr int lanes = pack_bytes / sizeof(Real);

    struct Complex {
        Pack re, im;
        NANORING_INLINE void operator+=(Complex z) { re += z.re, im += z.im; }
    };

    // e^((x + iy)/2), for x ≤ 0.
    static NANORING_INLINE Complex exp_of_half(Pack x, Pack y) {
        exp_of_half<1>(&x, &y);
        return {x, y};
    }

    // The same in place, for n packs in step: one alone would wait on its polynomials' latency.
    template <int n>
    static NANORING_INLINE void exp_of_half(Pack* x, Pack* y) {
        Pack fraction[n], squared[n], size[n], cosine[n], sine[n];
        Bits exponent[n], sign[n];
#pragma GCC unroll 4
        for (int i = 0; i < n; ++i) {
            Pack power = x[i] * Real(0.72134752044448170368);
            power = power > F::lowest_power ? power : Pack{} + F::lowest_power;
            const Pack turns = y[i] * Real(0.15915494309189533577);
            // Adding `rounder` rounds to an integer, and leaves that integer in the lowest bits.
            const Pack whole_power = power + F::rounder, whole_turns = turns + F::rounder;
            fraction[i] = power - (whole_power - F::rounder);
            y[i] = turns - (whole_turns - F::rounder);
            squared[i] = y[i] * y[i];
            exponent[i] = (Bits)whole_power << F::mantissa;
            sign[i] = (Bits)whole_turns << (F::bits - 1);
        }
        polynomial(F::exp2, fraction, size);
        polynomial(F::cosine, squared, cosine);
        polynomial(F::sine, squared, sine);
#pragma GCC unroll 4
        for (int i = 0; i < n; ++i) {
            const Pack scaled = (Pack)(((Bits)size[i] + exponent[i]) ^ sign[i]);
            x[i] = scaled * cosine[i];
            y[i] = scaled * y[i] * sine[i];
        }
    }

    static NANORING_INLINE double root(double x) { return __builtin_sqrt(x); }

    static NANORING_INLINE Pack root(Pack x) {
        Pack out;
        for (int i = 0; i < lanes; ++i) {
            if constexpr (sizeof(Real) == 8) out[i] = __builtin_sqrt(x[i]);
            else out[i] = __builtin_sqrtf(x[i]);
        }
        return out;
    }

    template <int span = lanes / 2>
    static NANORING_INLINE Real sum_lanes(Pack x) {
        if constexpr (span == 0) return x[0];
        else return sum_lanes<span / 2>(x + interleave<span, span>(x, x, Lanes{}));
    }

    // In place, by swapping ever larger blocks across the diagonal.
    template <int span = 1>
    static NANORING_INLINE void transpose(Pack (&rows)[lanes]) {
        if constexpr (span < lanes) {
#pragma GCC unroll 16
            for (int i = 0; i < lanes; ++i) {
                if (i & span) continue;
                const Pack upper = rows[i], lower = rows[i + span];
                rows[i] = interleave<span, 0>(upper, lower, Lanes{});
                rows[i + span] = interleave<span, span>(upper, lower, Lanes{});
            }
            transpose<2 * span>(rows);
        }
    }

private:
    using Lanes = std::make_integer_sequence<int, lanes>;

    // Blocks of `span` lanes from a and b in turn: their even blocks, or with an offset their odd.
    template <int span, int offset, int... i>
    static NANORING_INLINE Pack interleave(Pack a, Pack b, std::integer_sequence<int, i...>) {
#if defined(__clang__)
        return __builtin_shufflevector(a, b, ((i & span ? lanes + i - span : i) + offset)...);
#else
        return __builtin_shuffle(a, b, Bits{((i & span ? lanes + i - span : i) + offset)...});
#endif
    }

    template <int terms, int n>
    static NANORING_INLINE void polynomial(const Real (&coefficients)[terms], const Pack (&x)[n],
                                           Pack (&sum)[n]) {
#pragma GCC unroll 16
        for (int k = 1; k < terms; ++k) {
#pragma GCC unroll 4
            for (int i = 0; i < n; ++i) {
                sum[i] = (k == 1 ? x[i] * coefficients[0] : sum[i] * x[i]) + coefficients[k];
#if defined(__SSE2__)
                if (n > 1) asm volatile("" : "+v"(sum[i]));  // or the compiler parts the n again
#endif
            }
        }
    }
};

}  // namespace
}  // namespace nanoring
