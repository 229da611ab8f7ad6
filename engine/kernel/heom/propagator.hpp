// The series of one team. Where only the first matrix is needed at the output times, only its terms
// are kept. Each trajectory ends its sum when its own terms have become small: those that share
// its packs have no effect on its bits.
//
// A launch stops after `budget` terms, so the result does not depend on how the work was cut.
#pragma once

#include "../density.hpp"
#include "equations.hpp"

namespace nanoring {

template <class Team, bool across>
class HeomPropagator {
    using Equations = HeomEquations<Team, across>;
    using Real = typename Team::Real;
    using Pack = typename Team::Pack;
    using Unit = typename Equations::Unit;
    using C = HeomControl;
    static constexpr int width = across ? Team::lanes : 1;  // trajectories in a team

    const Team team;
    const HeomLaunch<Real>& launch;
    const Count index, length;  // packs in a vector
    const Equations equations;
    const int E;
    Pack *const terms, *const sum;
    Unit *const firsts, *const outputs;
    double control[width][C::size];  // every member has the same

public:
    HeomPropagator(Team members, const HeomLaunch<Real>& work, Count number)
        : team(members),
          launch(work),
          index(number),
          length(work.length / Team::lanes),
          equations(members, work, number),
          E(equations.E),
          terms(reinterpret_cast<Pack*>(work.vectors) + 3 * number * length),
          sum(terms + 2 * length),
          firsts(reinterpret_cast<Unit*>(work.firsts) +
                 number * (work.most_terms + work.most_rows) * (E + 1)),
          outputs(firsts + work.most_terms * (E + 1)) {}

    void advance() {
        double* const saved = launch.control + index * width * C::size;
        for (int t = 0; t < width; ++t)
            for (int i = 0; i < C::size; ++i) control[t][i] = saved[t * C::size + i];
        team.barrier();
        int number = int(control[0][C::series]), order = int(control[0][C::order]);
        for (Count n = 0; n < launch.budget && any_running(); ++n) {
            const Series& series = launch.schedule[number];
            if (!add_term(series, order++)) continue;
            if (launch.states) keep_state(series, ++number == launch.series);
            else finish(series, order, ++number == launch.series);
            order = 0;
        }
        control[0][C::series] = number, control[0][C::order] = order;
        if (team.leads()) {
            for (int t = 0; t < width; ++t)
                for (int i = 0; i < C::size; ++i) saved[t * C::size + i] = control[t][i];
        }
    }

private:
    bool is_density() const { return launch.block == HeomBlock::density; }
    bool is_running(int t) const { return control[t][C::status] == HeomStatus::running; }

    bool any_running() const {
        bool found = false;
        for (int t = 0; t < width; ++t) found |= is_running(t);
        return found;
    }

    static double of(Unit x, int t) {
        if constexpr (across) return Team::lane(x, t);
        else return x;
    }

    template <class F>
    static Unit for_trajectories(F f) {
        Unit x{};
        if constexpr (across) for (int t = 0; t < width; ++t) x[t] = Real(f(t));
        else x = Real(f(0));
        return x;
    }

    Unit total(Pack x) const {
        if constexpr (across) return x;
        else return team.sum(x);
    }

    static double size_of(double x) { return x < 0 ? -x : x; }

    // Returns whether every trajectory has all its terms.
    bool add_term(const Series& series, int k) {
        const Pack* const last = terms + k % 2 * length;
        const Real* const weights =
            launch.weights + series.weights + (series.rows - 1) * series.terms;
        const Unit is_open = for_trajectories([&](int t) { return !control[t][C::is_summed]; });
        if (!launch.states)
            keep_first(reinterpret_cast<const Unit*>(last), is_open, firsts + k * (E + 1));
        const Unit squares =
            total(equations.advance(last, terms + (k + 1) % 2 * length, sum,
                                    Real(-launch.flattening * share_of_previous(k)),
                                    Pack{} + weights[k] * is_open));
        // Of two weights, because one may lie on a zero of its Bessel function.
        const bool is_last = k + 1 == series.terms;
        const double here = size_of(weights[k]), next = is_last ? 0 : size_of(weights[k + 1]);
        bool is_over = true;
        for (int t = 0; t < width; ++t) {
            double* const own = control[t];
            if (own[C::is_summed]) continue;
            const double norm = Team::root(of(squares, t)), size = norm * (here > next ? here : next);
            if (k == 0) own[C::start] = norm > 1 ? norm : 1, own[C::peak] = 0;
            if (size > own[C::peak]) own[C::peak] = size;
            const double rounding = launch.epsilon * own[C::start];
            const bool is_small = k >= series.fewest_terms && size < launch.tolerance / 4 + rounding;
            const bool has_cancelled =
                !(launch.epsilon * own[C::peak] < launch.tolerance * own[C::start] && size == size);
            if (has_cancelled || (is_last && !is_small && series.terms > 1))
                own[C::status] = HeomStatus::needs_shorter_series;
            own[C::is_summed] = is_small || is_last || has_cancelled;
            is_over &= own[C::is_summed] != 0;
        }
        return is_over;
    }

    // The first matrix of a term, and its interaction energy Σ u_k Tr(V ρ_k).
    void keep_first(const Unit* last, Unit is_open, Unit* kept) const {
        constexpr int u = Equations::unit_step;
        team.each(E, [&](int i) { kept[i] = is_open * last[i * u]; });
        if (team.leads() && is_density()) {
            Unit energy{};
            for (int i = 0; i < launch.probes; ++i) {
                const HeomLink<Real>& link = launch.links[i];
                const Count diagonal = Count(link.site) * (equations.N + 1) * u;
                energy += link.commutator * last[equations.unit_at(link.matrix) + diagonal];
            }
            kept[E] = is_open * energy;
        }
    }

    // Observe the outputs, and start the next series. Under a sink the trace is kept at 1, and its
    // true value in `scale`, so that the tolerance stays relative to what is left.
    NANORING_OUTLINE void finish(const Series& series, int count, bool is_last) {
        const Real* const weights = launch.weights + series.weights;
        team.each(int(series.rows), E + 1, [&](int row, int i) {
            Unit value{};
            for (int k = 0; k < count; ++k)
                value += weights[row * series.terms + k] * firsts[k * (E + 1) + i];
            outputs[row * (E + 1) + i] = value;
        });
        team.barrier();
        team.each(int(series.outputs), [&](int row) {
            for (int t = 0; t < width; ++t)
                if (is_running(t)) observe(outputs + row * (E + 1), series.first_output + row, t);
        });

        const Unit* const end = outputs + (series.rows - 1) * (E + 1);
        Unit trace{}, first{};
        for (int i = 0; i < E; ++i) first += end[i] * end[i];
        for (int n = 0; is_density() && n < equations.N; ++n) trace += end[n * (equations.N + 1)];
        const Unit factor =
            for_trajectories([&](int t) { return is_density() ? 1 / of(trace, t) : 1; });
        start_from_sum(factor);
        for (int t = 0; t < width; ++t) {
            double* const own = control[t];
            if (!is_running(t)) continue;
            const double scale = of(factor, t);
            own[C::scale] /= scale;
            // No density matrix or coherence is longer than 1.
            if (!(scale > 0 && of(first, t) * scale * scale < 2)) own[C::status] = HeomStatus::unstable;
            else if (is_last) own[C::status] = HeomStatus::finished;
            else own[C::is_summed] = 0;
        }
    }

    void start_from_sum(Unit factor) const {
        team.each(int(length), [&](int i) {
            terms[i] = (Pack{} + factor) * sum[i];
            terms[length + i] = sum[i] = Pack{};
        });
        team.barrier();
    }

    // As `finish`, where the whole hierarchy is wanted.
    NANORING_OUTLINE void keep_state(const Series& series, bool is_last) {
        start_from_sum(Unit{} + 1);
        const Count slot = series.first_output - launch.first_state;
        const Count slots = launch.times - launch.first_state, size = launch.matrices * E;
        for (int t = 0; t < width; ++t) {
            if (!is_running(t)) continue;
            if (is_last) control[t][C::status] = HeomStatus::finished;
            else control[t][C::is_summed] = 0;
            if (!series.outputs || slot < 0) continue;
            Real* const state = launch.states + ((index * width + t) * slots + slot) * size;
            team.each(equations.matrices, [&](int s) {
                const Unit* const in = reinterpret_cast<const Unit*>(terms) + equations.unit_at(s);
                for (int i = 0; i < E; ++i) {
                    const int from = is_density() ? i : i / 2 + i % 2 * (E / 2);
                    state[Count(s) * E + i] = Real(of(in[from * Equations::unit_step], t));
                }
            });
        }
    }

    void observe(const Unit* values, Count output, int t) const {
        const int N = equations.N;
        const Count slot = (index * width + t) * launch.times + output;
        Real* const whole = launch.whole ? launch.whole + slot * E : nullptr;
        if (!is_density()) {
            for (int i = 0; i < E; ++i) whole[i] = Real(of(values[i], t));
            return;
        }
        Real* const record = launch.record + slot * DensityRecord::width(N);
        const double weight = control[t][C::scale];
        observe_density<Team>(
            N, [&](int n, int m) { return of(values[n * N + m], t); }, weight,
            [&](int n, int m) {
                return launch.radius * Team::lane(equations.hamiltonian[n * N + m], t);
            },
            launch.tables, record, whole);
        record[DensityRecord::interaction_energy] = Real(weight * launch.radius * of(values[E], t));
    }
};

}  // namespace nanoring
