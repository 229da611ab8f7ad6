// What Python hands to the HEOM kernel. nanoring_engine/methods/heom/fused.py fills it in.
#pragma once

#include "../series.hpp"

namespace nanoring {

// Adds −i commutator [V, ρ] + anticommutator {V, ρ} of another matrix ρ, with V = |site⟩⟨site|. For
// a negative site it adds commutator · ρ.
template <class Real>
struct HeomLink {
    int matrix, site;
    Real commutator, anticommutator;
};

// The part of the density matrix that is propagated, as `Block` in methods/heom/blocks.py.
struct HeomBlock {
    enum { density, coherence, pairs };
};

// A matrix has E elements. For `density` they are N × N of a packed Hermitian matrix (see
// density.hpp). Otherwise they are the real and then the imaginary parts of N coherences with the
// ground state, or of the [N][P] coherences between one excitation and the P pairs of them.
//
// The SIMD lanes of a pack hold one element of several matrices. With `across` these are the same
// matrix of as many trajectories, which makes one team. Otherwise a team has one trajectory, and a
// vector is [matrices / G][E][G], where G is the lanes or, on a GPU, the warp. A unit is what one
// team has of one element: a pack or a number.
//
// All energies are over the radius of the series, and `rates` is less its centre.
template <class Real>
struct HeomLaunch {
    Count teams, across, block, sites, times, series;
    Count elements;
    Count matrices, length;  // and the numbers in a vector
    Count most_terms, most_rows;
    Count probes;
    Count first_state;  // the first output that goes to `states`
    Count budget;  // terms that a team may take in this launch
    double radius, flattening;  // F_{k+1} = A F_k − flattening · F_{k−1}
    double tolerance, epsilon;

    // The same for all teams.
    const Series* schedule;  // [series]
    const Real* weights;
    const Real* decay;         // [matrices], padded
    const Real* rates;         // [E]: of the white noise and of a diagonal sink
    const Real* damping;       // [N][N]: the rest of the sink; may be null
    const Count* link_starts;  // [matrices + 1]. The first `probes` links are the first matrix's.
    const HeomLink<Real>* links;
    const double* tables;  // see observe_density

    // One for each team.
    const Real* hamiltonian;  // [N][N] packs: Re K
    Real* vectors;            // [3]: two terms and their sum; the first starts as ρ(0)
    Real* firsts;             // [most_terms + most_rows][E + 1] units: the first matrix of each

    // One for each trajectory.
    double* control;  // [HeomControl::size], carried from launch to launch
    Real* record;     // [times][DensityRecord::width]; only for `density`
    Real* whole;      // [times][E]; may be null
    // [times − first_state][matrices][E], with each imaginary part after its real part. Unless it
    // is null, a series serves one output, and nothing else is observed, rescaled or bounded.
    Real* states;
};

struct HeomControl {
    enum { status, series, order, scale, start, peak, is_summed, size };
};

struct HeomStatus {
    enum { running, finished, needs_shorter_series, unstable };
};

}  // namespace nanoring
