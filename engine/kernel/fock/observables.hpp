// The observables of one wave function. methods/fock/arrays.py is the same in plain arrays.
//
// Sums over the states are taken a block at a time, and the blocks are added in double precision:
// in single, the many small terms would be lost beside the few large ones.
#pragma once

#include "../density.hpp"
#include "launch.hpp"

namespace nanoring {

template <class Team>
class FockObserver {
    using Real = typename Team::Real;
    using Pack = typename Team::Pack;

    const Team team;
    const FockLaunch<Real>& launch;
    const Count trajectory;
    const int N, Q, S, P;
    Pack *const mixed, *const part;
    double *const gram, *const lowered;  // packed ρ, and Re and Im of ⟨ψ|n⟩ b_q ⟨n|ψ⟩

public:
    FockObserver(Team members, const FockLaunch<Real>& work, Count index)
        : team(members),
          launch(work),
          trajectory(index),
          N(int(work.sites)),
          Q(int(work.modes)),
          S(int(work.stride)),
          P(S / Team::lanes),
          mixed(reinterpret_cast<Pack*>(work.scratch) + index * (2 * work.block + N) * P),
          part(mixed + 2 * work.block * P),
          gram(work.sums + index * (N + 2 * Q) * S),
          lowered(gram + N * S) {}

    // The true state is √weight times psi.
    NANORING_OUTLINE void observe(const Pack* psi, Count output, double weight) const {
        team.each((N + 2 * Q) * S, [&](int i) { gram[i] = 0; });
        team.barrier();
        const int states = int(launch.states), inner = int(launch.inner), most = int(launch.block);
        double phonon = 0, twin = 0, top = 0, norm = 0;
        // No block holds both inner states and those of the top shell.
        for (int first = 0, end; first < states; first = end) {
            const int edge = first < inner ? inner : states;
            end = first + most < edge ? first + most : edge;
            const Pack* const own = psi + Count(2) * P * first;
            const Real *const energy = launch.energy + first, *const warmth = energy + states;
            Pack* const mix = mixed;
            const int packs = P;
            Pack squares{}, phonons{}, twins{};
            team.each(end - first, packs, [&](int s, int p) {
                const int i = 2 * packs * s + p;
                const Pack re = own[i], im = own[i + packs], square = re * re + im * im;
                mix[i] = re - im;
                mix[i + packs] = re + im;
                squares += square;
                phonons += energy[s] * square;
                twins += warmth[s] * square;
            });
            norm += Team::sum_lanes(squares);
            phonon += Team::sum_lanes(phonons);
            twin += Team::sum_lanes(twins);
            if (first < inner) add_lowered(psi, first, end);
            else top += Team::sum_lanes(squares);
            team.barrier();
            team.product(part, mixed, reinterpret_cast<const Real*>(own), P, N, 2 * (end - first),
                         1, S);
            team.barrier();
            add(gram, reinterpret_cast<const Real*>(part), N * S);
        }
        team.each(int(launch.pairs), P, [&](int i, int p) {
            const Pack* const one = psi + 2 * P * launch.pair_states[2 * i] + p;
            const Pack* const other = psi + 2 * P * launch.pair_states[2 * i + 1] + p;
            twin += launch.pair_weights[i] * Team::sum_lanes(one[0] * other[0] + one[P] * other[P]);
        });
        team.barrier();

        const Count slot = trajectory * launch.times + output;
        Real* const phonons = launch.phonon_record + slot * PhononRecord::width(Q);
        double interaction = 0;
        team.each(2 * Q, [&](int row) {
            double sum = 0;
            for (int n = 0; n < N; ++n) sum += lowered[row * S + n];
            for (int n = 0; row < Q && n < N; ++n)
                interaction += 2 * launch.coupling[row * S + n] * lowered[row * S + n];
            phonons[PhononRecord::scalars + row] = Real(weight * sum);
        });
        if (launch.vacuum) {
            team.each(2, N, [&](int row, int n) {
                const Real value = reinterpret_cast<const Real*>(psi)[row * S + n];
                launch.vacuum[(2 * slot + row) * N + n] = Real(Team::root(weight) * value);
            });
        }
        norm = total(norm), phonon = total(phonon), twin = total(twin), top = total(top);
        interaction = total(interaction);
        if (team.leads()) {
            Real* const record = launch.record + slot * DensityRecord::width(N);
            const Real* const k = launch.hamiltonian + trajectory * N * S;
            observe_density<Team>(
                N, [&](int n, int m) { return gram[n * S + m]; }, weight,
                [&](int n, int m) { return k[n * S + m]; }, launch.tables, record,
                launch.density ? launch.density + slot * N * N : nullptr);
            record[DensityRecord::interaction_energy] = Real(weight * interaction);
            phonons[PhononRecord::phonon_energy] = Real(weight * phonon);
            phonons[PhononRecord::twin_energy] = Real(weight * twin);
            phonons[PhononRecord::top_shell_weight] = Q ? Real(top / norm) : Real(0);
        }
        team.barrier();
    }

private:
    double total(double own) const { return team.total(Real(own)); }

    void add(double* __restrict__ sums, const Real* __restrict__ terms, int count) const {
        team.each(count, [=](int i) { sums[i] += terms[i]; });
    }

    // Each member keeps to its own entries of `lowered`.
    NANORING_OUTLINE void add_lowered(const Pack* psi, int first, int end) const {
        constexpr int widest = Team::tile;
        team.each(Q, (P + widest - 1) / widest, [&](int q, int i) {
            add_lowered_panel<widest>(P - i * widest, psi + i * widest, first, end, q, i * widest);
        });
    }

    template <int width>
    NANORING_INLINE void add_lowered_panel(int wanted, const Pack* psi, int first, int end, int q,
                                           int pack) const {
        if constexpr (width > 1) {
            if (wanted < width) return add_lowered_panel<width - 1>(wanted, psi, first, end, q, pack);
        }
        const long packs = P;
        Pack re[width] = {}, im[width] = {};
        for (int s = first; s < end; ++s) {
            const FockLink link = launch.links[launch.link_starts[s] + q];
            const Pack *const own = psi + 2 * packs * s, *const raised = psi + 2 * packs * link.state;
            const Real root = launch.roots[link.row];
            for (int p = 0; p < width; ++p) {
                const Pack a = root * own[p], b = root * own[packs + p];
                re[p] += a * raised[p] + b * raised[packs + p];
                im[p] += a * raised[packs + p] - b * raised[p];
            }
        }
        double* const out = lowered + q * S + pack * Team::lanes;
        for (int p = 0; p < width; ++p) {
            for (int l = 0; l < Team::lanes; ++l) {
                out[p * Team::lanes + l] += Team::lane(re[p], l);
                out[Q * S + p * Team::lanes + l] += Team::lane(im[p], l);
            }
        }
    }
};

}  // namespace nanoring
