// The Chebyshev series of one trajectory. Its terms go round a ring of vectors, and each full ring
// is added to the sums of all the outputs that the series serves.
//
// A launch stops after `budget` terms, so the result does not depend on how the work was cut.
#pragma once

#include "hamiltonian.hpp"
#include "observables.hpp"

namespace nanoring {

template <class Team>
class FockPropagator {
    using Real = typename Team::Real;
    using Pack = typename Team::Pack;

    const Team team;
    const FockLaunch<Real>& launch;
    const Count trajectory, length;  // packs in a vector
    const int ring;
    Pack *const terms, *const totals;

public:
    FockPropagator(Team members, const FockLaunch<Real>& work, Count index)
        : team(members),
          launch(work),
          trajectory(index),
          length(work.length / Team::lanes),
          ring(int(work.ring)),
          terms(reinterpret_cast<Pack*>(work.vectors) + index * (work.ring + work.totals) * length),
          totals(terms + ring * length) {}

    void advance() const {
        double* const control = launch.control + trajectory * FockControl::size;
        int index = int(control[FockControl::series]), order = int(control[FockControl::order]);
        double scale = index ? control[FockControl::scale] : 1;
        team.barrier();
        // The first series has one term, and gives the output at time 0.
        for (Count n = 0; n < launch.budget && index < launch.series; ++n) {
            const Series& series = launch.schedule[index];
            if (order > 0) {
                const FockHamiltonian<Team> h(team, launch, trajectory);
                h.advance(term(order), term(order - 1), term(order > 1 ? order - 2 : 0),
                          Real(share_of_previous(order - 1)));
            }
            if (++order % ring == 0 || order == series.terms)
                add_terms(series, (order - 1) / ring * ring, order);
            if (order < series.terms) continue;
            scale = finish(series, scale);
            ++index, order = 0;
        }
        if (team.leads()) {
            control[FockControl::series] = index;
            control[FockControl::order] = order;
            control[FockControl::scale] = scale;
        }
    }

private:
    Pack* term(int order) const { return terms + order % ring * length; }

    // Observe the outputs, and start the next series. Under a sink ψ is kept at length 1, and its
    // true length in `scale`, so that the tolerance stays relative to what is left.
    double finish(const Series& series, double scale) const {
        const Pack* const end = totals + (series.rows - 1) * length;
        for (int row = 0; row < series.outputs; ++row) {
            const FockObserver<Team> observer(team, launch, trajectory);
            observer.observe(totals + row * length, series.first_output + row, scale * scale);
        }
        Real factor = 1;
        if (launch.damping) {
            Pack squares{};
            team.each(int(length), [&](int i) { squares += end[i] * end[i]; });
            factor = Real(1 / Team::root(double(team.sum(squares))));
        }
        Pack* const start = terms;
        team.each(int(length), [=](int i) { start[i] = factor * end[i]; });
        team.barrier();
        return scale / double(factor);
    }

    // totals[row] += Σ weights[row][k] term(k), for first ≤ k < end.
    NANORING_OUTLINE void add_terms(const Series& series, int first, int end) const {
        const Real* const weights = launch.weights + series.weights + first;
        const int rows = int(series.rows), across = int(series.terms), count = end - first;
        int done = 0;  // the early outputs need fewer terms
        while (first && count > 1 && done < rows - 1 && !weights[done * across] &&
               !weights[done * across + 1])
            ++done;
        constexpr int span = Team::tile > 1 ? 2 : 1;
        const Pack* const in = terms;
        Pack* const out = totals;
        const Count size = length;
        team.each(int(size / span), [=](int i) {
            for (int k = 0; k < count; ++k) Team::prefetch(in + k * size + (i + 4) * span);
            for (int row = done; row < rows; row += 4) {
                add_tile<4, span>(rows - row, out + row * size + i * span, in + i * span, size,
                                  weights + row * across, across, count, first == 0);
            }
        });
        team.barrier();
    }

    template <int height, int span>
    static NANORING_INLINE void add_tile(int wanted, Pack* out, const Pack* in, Count size,
                                         const Real* weights, int across, int count, bool is_new) {
        if constexpr (height > 1) {
            if (wanted < height)
                return add_tile<height - 1, span>(wanted, out, in, size, weights, across, count,
                                                  is_new);
        }
        Pack sum[height][span];
        for (int j = 0; j < height; ++j) {
            Team::prefetch(out + j * size + 4 * span);
            for (int p = 0; p < span; ++p) sum[j][p] = is_new ? Pack{} : out[j * size + p];
        }
        for (int k = 0; k < count; ++k)
            for (int j = 0; j < height; ++j)
                for (int p = 0; p < span; ++p) sum[j][p] += weights[j * across + k] * in[k * size + p];
        for (int j = 0; j < height; ++j)
            for (int p = 0; p < span; ++p) out[j * size + p] = sum[j][p];
    }
};

}  // namespace nanoring
