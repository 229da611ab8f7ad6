// One term of the series of the hierarchy, in one pass over its matrices.
// methods/heom/arrays.py is the same in plain arrays.
//
// For a packed Hermitian matrix M and a real symmetric K, −i [K, ρ] packs to MᵀK − KMᵀ.
#pragma once

#include "launch.hpp"

namespace nanoring {

template <bool across, class Pack, class Real> struct UnitOf { using Type = Real; };
template <class Pack, class Real> struct UnitOf<true, Pack, Real> { using Type = Pack; };

template <class Team, bool across>
struct HeomEquations {
    using Real = typename Team::Real;
    using Pack = typename Team::Pack;
    using Unit = typename UnitOf<across, Pack, Real>::Type;

    // From one element of a matrix to the next, in packs and in units.
    static constexpr int pack_step = Team::group / Team::lanes, unit_step = across ? 1 : Team::group;
    static constexpr int side_by_side = across ? 1 : Team::lanes;  // matrices in a pack

    Team team;
    int N, E, matrices, block;
    const Real *decay, *rates, *damping;
    const Count* link_starts;
    const HeomLink<Real>* links;
    const Pack* hamiltonian;

    HeomEquations(Team members, const HeomLaunch<Real>& launch, Count index)
        : team(members),
          N(int(launch.sites)),
          E(int(launch.elements)),
          matrices(int(launch.matrices)),
          block(int(launch.block)),
          decay(launch.decay),
          rates(launch.rates),
          damping(launch.damping),
          link_starts(launch.link_starts),
          links(launch.links),
          hamiltonian(reinterpret_cast<const Pack*>(launch.hamiltonian) + index * N * N) {}

    int packs() const { return (matrices + side_by_side - 1) / side_by_side; }
    Count pack_at(int p) const { return Count(p / pack_step) * E * pack_step + p % pack_step; }
    Count unit_at(unsigned s) const { return Count(s / unit_step) * E * unit_step + s % unit_step; }

    static Pack of_matrices(const Real* table, int p) {
        if constexpr (across) return Pack{} + table[p];
        else return reinterpret_cast<const Pack*>(table)[p];
    }

    // other = A last + share · other, and sum += weight · last. Returns this member's part of the
    // squared length of `last`.
    NANORING_OUTLINE Pack advance(const Pack* last, Pack* other, Pack* sum, Real share,
                                  Pack weight) const {
        const HeomEquations e = *this;  // a local copy, which no store can change
        Pack squares{};
        team.each(packs(), [&](int p) {
            const Count at = e.pack_at(p);
            const Pass pass{last + at, other + at, sum + at, of_matrices(e.decay, p), weight, share};
            if (e.block == HeomBlock::coherence) {
                for (int i = 0; i < e.N; i += 4) squares += e.template coherences<4>(pass, i);
            } else if (e.block == HeomBlock::pairs) {
                squares += e.pairs(pass);
            } else {
                for (int i = 0; i < e.N; i += tall)
                    for (int j = 0; j < e.N; j += wide)
                        squares += e.template tile<tall, wide>(pass, i, j);
                if (e.damping) e.add_sink(pass);
            }
            for (int s = p * side_by_side; s < (p + 1) * side_by_side && s < e.matrices; ++s)
                e.add_links(s, reinterpret_cast<const Unit*>(last), reinterpret_cast<Unit*>(other));
        });
        team.barrier();
        return squares;
    }

private:
    static constexpr int tall = Team::tile > 1 ? 3 : 2, wide = Team::tile > 1 ? 4 : 2;

    struct Pass {
        const Pack* last;
        Pack *other, *sum;
        Pack decay, weight;
        Real share;
    };

    NANORING_INLINE Pack store(const Pass& pass, int element, Pack change) const {
        const int i = element * pack_step;
        const Pack x = pass.last[i];
        pass.other[i] = (change + (rates[element] - pass.decay) * x) + pass.share * pass.other[i];
        pass.sum[i] += pass.weight * x;
        return x;
    }

    // A tile of MᵀK − KMᵀ stays in registers. At the matrix's edge it shrinks.
    template <int height, int width>
    NANORING_INLINE Pack tile(const Pass& pass, int i, int j) const {
        if constexpr (height > 1) {
            if (N - i < height) return tile<height - 1, width>(pass, i, j);
        }
        if constexpr (width > 1) {
            if (N - j < width) return tile<height, width - 1>(pass, i, j);
        }
        return whole_tile<height, width>(pass, i, j);
    }

    template <int height, int width>
    NANORING_OUTLINE Pack whole_tile(const Pass& pass, int i, int j) const {
        const long n = N;
        Pack sum[height][width] = {};
        const Pack *m = pass.last + i * pack_step, *k = hamiltonian + j;
        for (long l = 0; l < n; ++l, m += n * pack_step, k += n)
            for (int b = 0; b < width; ++b)
                for (int a = 0; a < height; ++a) sum[a][b] += m[a * pack_step] * k[b];
        m = pass.last + j * n * pack_step, k = hamiltonian + i;
        for (long l = 0; l < n; ++l, m += pack_step, k += n)
            for (int b = 0; b < width; ++b)
                for (int a = 0; a < height; ++a) sum[a][b] -= k[a] * m[b * n * pack_step];
        const Pass own = pass;
        Pack squares[height] = {};
        for (int a = 0; a < height; ++a) {
            for (int b = 0; b < width; ++b) {
                const Pack x = store(own, (i + a) * int(n) + j + b, sum[a][b]);
                squares[a] += x * x;
            }
        }
        for (int a = 1; a < height; ++a) squares[0] += squares[a];
        return squares[0];
    }

    // Some rows of −i K ψ.
    template <int height>
    NANORING_INLINE Pack coherences(const Pass& pass, int i) const {
        if constexpr (height > 1) {
            if (N - i < height) return coherences<height - 1>(pass, i);
        }
        Pack re[height] = {}, im[height] = {}, squares{};
        for (int l = 0; l < N; ++l) {
            const Pack x = pass.last[l * pack_step], y = pass.last[(N + l) * pack_step];
            for (int a = 0; a < height; ++a) {
                re[a] += hamiltonian[l * N + i + a] * y;
                im[a] -= hamiltonian[l * N + i + a] * x;
            }
        }
        for (int a = 0; a < height; ++a) {
            const Pack x = store(pass, i + a, re[a]), y = store(pass, N + i + a, im[a]);
            squares += x * x + y * y;
        }
        return squares;
    }

    static int pair_of(int n, int m) { return n < m ? m * (m - 1) / 2 + n : n * (n - 1) / 2 + m; }

    NANORING_OUTLINE Pack pairs(const Pass& pass) const {
        const Pass own = pass;
        Pack squares{};
        for (int j = 0; j < N; j += wide)
            for (int m = 1; m < N; ++m)
                for (int n = 0; n < m; ++n) squares += of_pair<wide>(own, n, m, j);
        return squares;
    }

    // Some elements ⟨nm| −i [K, ρ] |j⟩. Either excitation of a pair hops, but not onto the other.
    template <int width>
    NANORING_INLINE Pack of_pair(const Pass& pass, int n, int m, int j) const {
        if constexpr (width > 1) {
            if (N - j < width) return of_pair<width - 1>(pass, n, m, j);
        }
        const int P = N * (N - 1) / 2, half = N * P, p = pair_of(n, m);
        const auto real = [&](int i) { return pass.last[i * pack_step]; };
        Pack re[width] = {}, im[width] = {}, squares{};
        const auto hop = [&](int from, int to, int other) {
            const Pack k = hamiltonian[from * N + to];
            const int at = j * P + pair_of(to, other);
            for (int b = 0; b < width; ++b) {
                re[b] += k * real(half + at + b * P);
                im[b] -= k * real(at + b * P);
            }
        };
        for (int l = 0; l < N; ++l) {
            if (l != m) hop(n, l, m);
            if (l != n) hop(m, l, n);
            const Pack x = real(l * P + p), y = real(half + l * P + p);
            for (int b = 0; b < width; ++b) {
                re[b] -= y * hamiltonian[l * N + j + b];
                im[b] += x * hamiltonian[l * N + j + b];
            }
        }
        for (int b = 0; b < width; ++b) {
            const int at = (j + b) * P + p;
            const Pack x = store(pass, at, re[b]), y = store(pass, half + at, im[b]);
            squares += x * x + y * y;
        }
        return squares;
    }

    // {Im K, ρ}, for a sink that is not diagonal.
    NANORING_OUTLINE void add_sink(const Pass& pass) const {
        for (int i = 0; i < N; ++i) {
            for (int j = 0; j < N; ++j) {
                Pack sum = pass.other[(i * N + j) * pack_step];
                for (int l = 0; l < N; ++l) {
                    sum += damping[i * N + l] * pass.last[(l * N + j) * pack_step];
                    sum += damping[l * N + j] * pass.last[(i * N + l) * pack_step];
                }
                pass.other[(i * N + j) * pack_step] = sum;
            }
        }
    }

    NANORING_INLINE void add_links(int s, const Unit* last, Unit* other) const {
        constexpr long u = unit_step;
        const long n = N;
        Unit* const out = other + unit_at(s);
        for (const HeomLink<Real>*link = links + link_starts[s], *end = links + link_starts[s + 1];
             link < end; ++link) {
            const Unit* const in = last + unit_at(link->matrix);
            const Real a = link->commutator, b = link->anticommutator;
            const long site = link->site;
            const auto turn = [&](long i, Real sign) {  // adds (b − i sign a) times a coherence
                const Unit re = in[i * u], im = in[(E / 2 + i) * u];
                out[i * u] += sign * a * im + b * re;
                out[(E / 2 + i) * u] += b * im - sign * a * re;
            };
            if (site < 0) {
                for (long i = 0; i < E; ++i) out[i * u] += a * in[i * u];
            } else if (block == HeomBlock::coherence) {
                turn(site, 1);
            } else if (block == HeomBlock::pairs) {
                const long P = n * (n - 1) / 2;
                for (int other = 0; other < N; ++other) {
                    if (other == site) continue;
                    const long p = pair_of(int(site), other);
                    for (long j = 0; j < n; ++j) turn(j * P + p, 1);
                }
                for (long p = 0; p < P; ++p) turn(site * P + p, -1);
            } else {
                const long row = site * n * u, column = site * u;
                for (long j = 0; j < n; ++j) {
                    const Unit x = in[row + j * u], y = in[column + j * n * u];
                    out[row + j * u] = (out[row + j * u] + b * x) - a * y;
                    out[column + j * n * u] = (out[column + j * n * u] + b * y) + a * x;
                }
            }
        }
    }
};

}  // namespace nanoring
