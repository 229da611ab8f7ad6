// What Python hands to the Fock kernel. nanoring_engine/methods/fock/fused.py fills it in.
#pragma once

#include "../series.hpp"

namespace nanoring {

// The interaction joins a state to another, with a row of `FockLaunch::coupling`.
struct FockLink {
    int state, row;
};

// A vector has two rows for each state of the phonons, Re and Im. A row holds `stride` numbers: the
// sites, then zeros up to a whole number of SIMD packs. The modes are standing waves, so f is real.
template <class Real>
struct FockLaunch {
    Count trajectories, sites, stride, modes, times;
    Count states, inner;  // of the phonons: all, and the first ones, which are below the top shell
    Count length;         // numbers in a vector, with its padding
    Count ring, totals;   // vectors for the terms of a series, and for its sums
    Count block;          // states that are observed together
    Count pairs, damping_rows, series;
    Count budget;  // terms that a trajectory may take in this launch
    double centre, factor;  // F_{k+1} = −i factor (H − centre) F_k + F_{k−1}

    // The same for all trajectories.
    const Series* schedule;  // [series]
    const Real* weights;
    const Real* energy;         // [2][states]: Σ ω n, and the diagonal of the twins' energy
    const Count* link_starts;   // [states + 1]. An inner state's first Q links raise the modes.
    const FockLink* links;
    const Real* coupling;       // [M][Q] rows: −f √n
    const Real* roots;          // [M][Q]: √n
    const Count* pair_states;   // [pairs][2]: the rest of the twins' energy
    const Real* pair_weights;   // [pairs]
    const Real* damping;        // [damping_rows] rows: Im K, or its diagonal alone; may be null
    const double* tables;       // see observe_density

    // One for each trajectory.
    const Real* hamiltonian;  // [N] rows: Re K
    Real* vectors;            // [ring + totals] vectors; the first starts as ψ(0)
    Real* scratch;            // [2 block + N] rows
    double* sums;             // [N + 2Q] rows
    double* control;          // [FockControl::size], carried from launch to launch
    Real* record;             // [times][DensityRecord::width]
    Real* phonon_record;      // [times][PhononRecord::width]
    Real* density;            // [times][N][N], packed; null if not wanted
    Real* vacuum;             // [times][2][N]: ⟨n, vacuum|ψ⟩ e^{i centre t}; null with `density`
};

struct FockControl {
    enum { series, order, scale, size };
};

// These scalars, then the real [Q] and the imaginary [Q] parts of ⟨b⟩.
struct PhononRecord {
    enum { phonon_energy, twin_energy, top_shell_weight, scalars };
    static constexpr int width(int modes) { return scalars + 2 * modes; }
};

}  // namespace nanoring
