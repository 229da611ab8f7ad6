// One term of the series: the product with H, and the recurrence, in one pass over the states.
// methods/fock/arrays.py is the same in plain arrays.
#pragma once

#include "launch.hpp"

namespace nanoring {

template <class Team>
struct FockHamiltonian {
    using Real = typename Team::Real;
    using Pack = typename Team::Pack;

    Team team;
    int sites, packs, states, damping_rows;
    Real centre, factor;
    const Real* energy;
    const Count* link_starts;
    const FockLink* links;
    const Pack *coupling, *hamiltonian, *damping;

    FockHamiltonian(Team members, const FockLaunch<Real>& launch, Count trajectory)
        : team(members),
          sites(int(launch.sites)),
          packs(int(launch.stride) / Team::lanes),
          states(int(launch.states)),
          damping_rows(int(launch.damping_rows)),
          centre(Real(launch.centre)),
          factor(Real(launch.factor)),
          energy(launch.energy),
          link_starts(launch.link_starts),
          links(launch.links),
          coupling(reinterpret_cast<const Pack*>(launch.coupling)),
          hamiltonian(reinterpret_cast<const Pack*>(launch.hamiltonian) +
                      trajectory * sites * packs),
          damping(reinterpret_cast<const Pack*>(launch.damping)) {}

    // next = −i factor (H − centre) last + share · before. `before` must be finite.
    NANORING_OUTLINE void advance(Pack* next, const Pack* last, const Pack* before,
                                  Real share) const {
        const FockHamiltonian h = *this;  // a local copy, which no store can change
        constexpr int widest = Team::tile;
        if (widest > 1 && packs == widest) {
            team.each(states, [&](int s) { h.panel<widest, widest>(s, 0, next, last, before, share); });
        } else if (widest > 2 && packs == 2) {
            team.each(states, [&](int s) { h.panel<2, 2>(s, 0, next, last, before, share); });
        } else {
            team.each(states, (packs + widest - 1) / widest, [&](int s, int i) {
                h.panel_of<widest>(h.packs - i * widest, s, i * widest, next, last, before, share);
            });
        }
        team.barrier();
    }

private:
    static constexpr int ahead = Team::tile > 1 ? 8 : 0;  // links whose states are being fetched

    template <int width>
    NANORING_INLINE void panel_of(int wanted, int s, int first, Pack* next, const Pack* last,
                                  const Pack* before, Real share) const {
        if constexpr (width > 1) {
            if (wanted < width)
                return panel_of<width - 1>(wanted, s, first, next, last, before, share);
        }
        panel<width, 0>(s, first, next, last, before, share);
    }

    // `width` packs of one state stay in registers. `known` is the packs in a row, if not 0.
    template <int width, int known>
    NANORING_INLINE void panel(int s, int first, Pack* next, const Pack* last, const Pack* before,
                               Real share) const {
        const long P = known ? known : packs, at = 2 * P * s + first;
        const Real* const own = reinterpret_cast<const Real*>(last + 2 * P * s);
        const Real shift = energy[s] - centre;
        for (int p = 0; p < width; p += 2) {
            Team::prefetch(next + at + 8 * P + p), Team::prefetch(next + at + 9 * P + p);
            Team::prefetch(before + at + 8 * P + p), Team::prefetch(before + at + 9 * P + p);
        }
        Pack re[width], im[width];
        for (int p = 0; p < width; ++p) re[p] = shift * last[at + p];
        for (int p = 0; p < width; ++p) im[p] = shift * last[at + P + p];
        for (const FockLink *link = links + link_starts[s], *end = links + link_starts[s + 1];
             link < end; ++link) {
            const Pack* const f = coupling + link->row * P + first;
            const Pack* const other = last + 2 * P * link->state + first;
            const Pack* const later = last + 2 * P * link[ahead].state + first;
            for (int p = 0; p < width; p += 2) Team::prefetch(later + p), Team::prefetch(later + P + p);
            for (int p = 0; p < width; ++p) {
                re[p] += f[p] * other[p];
                im[p] += f[p] * other[P + p];
            }
        }
        for (int m = 0; m < sites; ++m) {
            const Real a = own[m], b = own[P * Team::lanes + m];
            for (int p = 0; p < width; ++p) {
                const Pack k = hamiltonian[m * P + first + p];
                re[p] += k * a;
                im[p] += k * b;
            }
        }
        if (damping_rows == 1) {
            for (int p = 0; p < width; ++p) {
                re[p] -= damping[first + p] * last[at + P + p];
                im[p] += damping[first + p] * last[at + p];
            }
        } else {
            for (int m = 0; m < damping_rows; ++m) {
                for (int p = 0; p < width; ++p) {
                    re[p] -= damping[m * P + first + p] * own[P * Team::lanes + m];
                    im[p] += damping[m * P + first + p] * own[m];
                }
            }
        }
        for (int p = 0; p < width; ++p) {
            next[at + p] = share * before[at + p] + factor * im[p];
            next[at + P + p] = share * before[at + P + p] - factor * re[p];
        }
    }
};

}  // namespace nanoring
