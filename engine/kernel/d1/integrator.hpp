// Adaptive DOP853 with dense output, for one trajectory. methods/d1/dop853.py is the same in
// arrays, and explains the error norm and the choice of steps.
//
// A launch stops after `budget` steps and leaves all that the next one needs in `state` and
// `control`, so the result does not depend on how the work was cut into launches. Every member of
// the team holds the same control values and takes the same branches.
#pragma once

#include "observables.hpp"

namespace nanoring {

template <class Team>
class Integrator {
    using Real = typename Team::Real;
    using Pack = typename Team::Pack;
    using E = Equations<Team>;

    const Launch<Real>& launch;
    const Count trajectory;
    const Layout layout;
    const E equations;
    const Team team;
    const int size, used;  // packs in a state, with and without its padding
    Pack *const current, *const next, *const slopes, *const trial;
    Real* const weights;

    double time = 0, step = 0, scale = 1;
    double ideal_step = 0;  // as the last accepted one would have had it
    bool rejected = false;  // the last step tried
    int next_output = 0;
    Count steps = 0, evaluations = 0;

public:
    static constexpr int granule = Team::lanes * Team::unroll;

    // The padding of each state in `stages` must be finite, as zeros are.
    Integrator(Team members, const Launch<Real>& work, Count index, Real* stages, Real* scratch)
        : launch(work),
          trajectory(index),
          layout(int(work.stride), int(work.modes), granule),
          equations(members, work, index, scratch, layout),
          team(members),
          size(layout.state / Team::lanes),
          used(2 * (equations.block() + equations.packs)),
          current(E::packed(stages)),
          next(current + size),
          slopes(next + size),
          trial(E::packed(scratch)),
          weights(scratch + layout.weights) {}

    void advance() {
        double* const control = launch.control + trajectory * Control::size;
        Pack* const saved = E::packed(launch.state) + trajectory * 2 * used;
        if (control[Control::status] != Status::running) return;
        copy(current, saved);
        if (control[Control::steps] == 0) {
            step = ideal_step = launch.first_step;
        } else {
            copy(slopes, saved + used);
            time = control[Control::time];
            step = control[Control::step];
            ideal_step = control[Control::ideal_step];
            scale = control[Control::scale];
            rejected = control[Control::rejected] != 0;
            next_output = int(control[Control::next_output]);
            steps = Count(control[Control::steps]);
            evaluations = Count(control[Control::evaluations]);
        }
        for (Count n = 0; n < launch.budget && status() == Status::running; ++n) try_step();
        copy(saved, current);
        copy(saved + used, slopes);
        if (team.leads()) {
            control[Control::status] = status();
            control[Control::time] = time;
            control[Control::step] = step;
            control[Control::ideal_step] = ideal_step;
            control[Control::scale] = scale;
            control[Control::rejected] = rejected;
            control[Control::next_output] = next_output;
            control[Control::steps] = double(steps);
            control[Control::evaluations] = double(evaluations);
        }
    }

private:
    int status() const {
        if (next_output == launch.times) return Status::finished;
        if (step < launch.smallest_step) return Status::step_too_small;
        return steps >= launch.max_steps ? Status::too_many_steps : Status::running;
    }

    const double* row(int index) const { return launch.tableau + index * Tableau::stages; }

    void try_step() {
        const double stop = launch.output_times[launch.times - 1];
        const bool last = step >= stop - time;
        const double h = last ? stop - time : step, end = last ? stop : time + h;
        Real norm = 1;
        // One call of `derivative`, because a GPU inlines it. Only the first step has a stage 0.
        for (int stage = steps++ == 0 ? 0 : 1; stage < Tableau::stages; ++stage, ++evaluations) {
            equations.set_frame(h * row(Tableau::nodes)[stage]);
            if (stage == 0) copy(trial, current);
            else combine(stage == Tableau::solution ? next : trial, row(stage), stage, h);
            if (stage == Tableau::solution) {
                norm = squared_norm(next);
                const double error = estimate_error(h, norm);
                const bool accepted = error <= 1;  // false for NaN
                step = h * step_factor(error, accepted, h);
                rejected = !accepted;
                if (rejected) return;
                copy(trial, next);
            }
            equations.derivative(trial, slopes + stage * size);
        }
        while (next_output < launch.times && launch.output_times[next_output] <= end) {
            interpolate((launch.output_times[next_output] - time) / h, h);
            emit(trial);
        }
        time = end;
        equations.set_frame(h);
        team.barrier();
        equations.leave_frame(current, next);
        equations.leave_frame(slopes, slopes + Tableau::solution * size);
        team.barrier();
        if (launch.damping) normalise(norm);
    }

    double step_factor(double error, bool accepted, double h) {
        double ideal = 0.8 / Team::root(Team::root(Team::root(error)));
        if (accepted) {
            const double before = ideal_step;
            ideal_step = h * (ideal < 6 ? ideal : 6);
            ideal *= Team::root(ideal_step / before);
        }
        const double most = accepted && !rejected ? 6 : 1;
        return ideal > most ? most : ideal > 0.2 ? ideal : 0.2;
    }

    // out = current + h Σ_j w_j slope_j, or the sum alone. The zeros in a row of DOP853 come
    // straight after its first entry.
    template <bool from_current = true, class Weight>
    NANORING_OUTLINE void combine(Pack* out, const Weight* w, int count, double h) const {
        constexpr int U = Team::unroll;
        int first = 1;
        NANORING_ROLLED
        while (first < count && w[first] == 0) ++first;
        const Pack *const k = slopes, *const base = current;
        const int length = size;
        const Real factor = Real(h);
        team.each(length / U, [=](int group) {
            const int i = group * U;
            Pack sum[U];
            for (int u = 0; u < U; ++u) sum[u] = Real(w[0]) * k[i + u];
            NANORING_ROLLED
            for (int j = first; j < count; ++j)
                for (int u = 0; u < U; ++u) sum[u] += Real(w[j]) * k[j * length + i + u];
            for (int u = 0; u < U; ++u)
                out[i + u] = from_current ? base[i + u] + factor * sum[u] : factor * sum[u];
        });
        team.barrier();
    }

    void copy(Pack* to, const Pack* from) const {
        team.each(used, [=](int i) { to[i] = from[i]; });
        team.barrier();
    }

    Pack population(const Pack* y, int p) const {
        const Pack* const alpha = y + 2 * equations.block();
        return alpha[p] * alpha[p] + alpha[equations.packs + p] * alpha[equations.packs + p];
    }

    Real squared_norm(const Pack* y) const {
        Pack sum{};
        team.each(equations.packs, [&](int p) { sum += population(y, p); });
        return team.sum(sum);
    }

    // The squared length of the error estimate that a row of the tableau gives.
    double squared_error(int index, double h) const {
        const int P = equations.packs, rows = 2 * equations.modes;
        const Pack* const site_weight = equations.phase;
        combine<false>(trial, row(index), Tableau::solution, h);
        Pack sum{};
        team.each(rows, P, [&](int r, int p) {
            sum += site_weight[p] * trial[r * P + p] * trial[r * P + p];
        });
        team.each(P, [&](int p) { sum += population(trial, p); });
        return team.sum(sum);
    }

    // In units of the tolerance.
    double estimate_error(double h, Real norm) const {
        team.each(equations.packs, [&](int p) {
            equations.phase[p] = Real(0.5) * (population(current, p) + population(next, p)) +
                                 Real(launch.empty_weight);
        });
        const double fifth = squared_error(Tableau::error5, h);
        const double third = squared_error(Tableau::error3, h);
        if (!(norm > 0 && norm < 2 && third < 1e300)) return 1e30;  // the step blew up
        if (fifth == 0) return 0;
        return fifth / (launch.tolerance * Team::root(fifth + 0.01 * third));
    }

    // trial = the state at the fraction x of the step
    void interpolate(double x, double h) const {
        team.each(int(Tableau::stages), [&](int j) {
            double sum = 0;
            for (int i = Tableau::dense_order - 1; i >= 0; --i)
                sum = (sum + row(Tableau::dense + i)[j]) * (i % 2 == 0 ? x : 1 - x);
            weights[j] = Real(sum);
        });
        equations.set_frame(x * h);
        team.barrier();
        combine(trial, weights, Tableau::stages, h);
        equations.leave_frame(trial, trial);
        team.barrier();
    }

    void emit(const Pack* y) {
        const Count slot = trajectory * launch.times + next_output++;
        if (launch.history) {
            Pack* const out = E::packed(launch.history) + slot * used;
            const int first_amplitude = 2 * equations.block();
            const Real factor = Real(scale);
            team.each(used, [=](int i) { out[i] = i < first_amplitude ? y[i] : factor * y[i]; });
            team.barrier();
        }
        Real* const record = launch.record + slot * Record::width(equations.sites, equations.modes);
        observe(equations, launch, trajectory, y, Real(scale * scale), record);
    }

    // The equations are homogeneous in α. Under a sink, α is kept at norm 1 and its true length in
    // `scale`, so that ε and the tolerance stay relative to what is left, and nothing underflows.
    void normalise(Real norm) {
        const double length = Team::root(double(norm));
        const Real factor = Real(1 / length);
        const int first = 2 * equations.block();
        team.each(2 * equations.packs, [&](int i) {
            current[first + i] *= factor;
            slopes[first + i] *= factor;
        });
        team.barrier();
        scale /= double(factor);
    }
};

}  // namespace nanoring
