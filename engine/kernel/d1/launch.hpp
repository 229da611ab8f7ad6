// What Python hands to the kernel. nanoring_engine/methods/d1/fused.py fills it in.
#pragma once

#include "../team.hpp"

namespace nanoring {

// Sites are the fast axis of every array. A row holds `stride` numbers: the sites, then zeros up to
// a whole number of SIMD packs. A state has 2Q + 2 rows: Re λ by mode, Im λ by mode, Re α, Im α.
// Energies are in cm⁻¹, and times in the reciprocal unit, so that ħ = 1.
template <class Real>
struct Launch {
    Count trajectories, sites, stride, modes, twins, times;
    Count budget;     // steps that a trajectory may try in this launch
    Count max_steps;  // and in all
    double tolerance, first_step, smallest_step;
    double epsilon;       // 1/α becomes α*/(|α|² + ε²)
    double empty_weight;  // what λ weighs in the error norm on a site without population

    // The same for all trajectories.
    const double* tableau;        // [Tableau::rows][Tableau::stages]
    const double* output_times;   // [times], ascending from 0
    const Real* frequency;        // [Q], then zeros up to a whole number of SIMD packs
    const Real* coupling;         // [2Q] rows: Re f, then Im f. For a local bath one row: 0, 1, 2…
    const Real* local_coupling;   // [Q][2]: each mode's site and its real f; null if not local
    const Count* partners;        // [twins]: the last modes are the thermal twins of these
    const Real* twin_weights;     // [2][twins]; see `Problem.twin_weights`
    const Real* damping;          // [N] rows: Im K; null without a sink
    const Real* dipole_products;  // [N] rows: d_n·d_m
    const Real* hartley;          // [N] rows: (cos k d − sin k d)/N, with d down and k across

    // One for each trajectory.
    const Real* hamiltonian;  // [N] rows: Re K
    const Real* squared;      // [N] rows: Re K†K + Im K†K
    Real* state;              // the state and its derivative, carried from launch to launch
    double* control;          // [Control::size], carried too
    Real* record;             // [times][Record::width]
    Real* history;            // [times] states; null if not wanted

    // One for each team.
    Real* stages;   // [Layout::stages]
    Real* scratch;  // [Layout::scratch]; null where it is in a GPU's shared memory
};

struct Control {
    enum { status, time, step, ideal_step, next_output, steps, evaluations, scale, rejected, size };
};

struct Status {
    enum { running, finished, step_too_small, too_many_steps };
};

// The observables at one time: these scalars, then population [N], momentum population [N], and the
// mean displacement's real [Q] and imaginary [Q] parts.
struct Record {
    enum {
        coherence_size, inverse_population_ratio, superradiance,
        exciton_energy, phonon_energy, twin_energy, interaction_energy, deviation, scalars
    };
    static constexpr int width(int sites, int modes) { return scalars + 2 * sites + 2 * modes; }
};

// Rows of weights for the stages of DOP853. The first `stages` rows make each stage's argument.
struct Tableau {
    enum {
        stages = 13, solution = 12,  // stage 12 is evaluated at the new state
        error5 = 13, error3 = 14,
        nodes = 15,  // no weights: the time of each stage, as a fraction of the step
        dense = 16, dense_order = 7, rows = dense + dense_order
    };
};

// Offsets into a team's working memory, in numbers.
struct Layout {
    int state;  // the size of one state, rounded up to a multiple of `granule`
    int mixed, hopping, flux, overlap, site_rows, turn, weights, scratch, stages;

    constexpr Layout(int stride, int modes, int granule)
        : state(((2 * modes + 2) * stride + granule - 1) / granule * granule),
          mixed(state),
          hopping(mixed + 2 * modes * stride),
          flux(hopping + 3 * stride * stride),
          overlap(flux + stride * stride),  // after λ*·λ: both are spent before the flux is found
          site_rows(flux + 3 * (modes > stride ? modes : stride) * stride),
          turn(site_rows + 6 * stride),
          weights(turn + 2 * ((modes + granule - 1) / granule * granule)),
          scratch(weights + Tableau::stages),
          stages((Tableau::stages + 2) * state) {}
};

}  // namespace nanoring
