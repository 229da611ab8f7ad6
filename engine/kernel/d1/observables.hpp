// The observables of one state. methods/d1/equations.py is the same in plain arrays.
#pragma once

#include "equations.hpp"

namespace nanoring {

// Writes one Record. The true amplitudes are √weight times those in y.
template <class Team, class Real, class Pack>
NANORING_OUTLINE void observe(const Equations<Team>& equations, const Launch<Real>& launch,
                              Count trajectory, const Pack* y, Real weight, Real* record) {
    using E = Equations<Team>;
    const E e = equations;
    const Team& team = e.team;
    const int N = e.sites, Q = e.modes, P = e.packs, S = e.stride(), B = e.block();
    const Pack* const alpha = y + 2 * B;
    const Pack* const dipoles = E::packed(launch.dipole_products);
    const Pack* const squared = E::packed(launch.squared + trajectory * N * S);
    Pack *const population = e.inverse_re, *const wrapped = e.inverse_im, *const momentum = e.phase;
    Pack* const density = e.hopping;

    e.find_overlap(y);

    Pack trace{}, trace_squares{}, variance{};
    team.each(P, [&](int p) {
        population[p] = alpha[p] * alpha[p] + alpha[P + p] * alpha[P + p];
        trace += population[p];
        trace_squares += population[p] * population[p];
    });

    // density[m][n] = Re ρ_nm + Im ρ_nm. Summed against Re W − Im W, it gives Σ W_nm ρ_nm for any
    // Hermitian W. The first term of the deviation is such a sum, with W = K†K.
    Pack moduli{}, squares{}, radiance{}, exciton{};
    team.each(N, P, [&](int m, int p) {
        const int i = m * P + p;
        const Real a = E::numbers(alpha)[m], b = E::numbers(alpha)[S + m];
        const Pack c_re = alpha[p] * a + alpha[P + p] * b, c_im = alpha[p] * b - alpha[P + p] * a;
        const Pack s_re = e.overlap[i], s_im = e.overlap[S * P + i];
        const Pack re = c_re * s_re - c_im * s_im, im = c_re * s_im + c_im * s_re;
        const Pack square = re * re + im * im;
        density[i] = re + im;
        squares += square;
        moduli += Team::root(square);
        radiance += dipoles[i] * re;
        exciton += e.hamiltonian[i] * re;
        variance += squared[i] * (re + im);
    });
    team.barrier();

    // e^{ik(n−m)} depends on (n − m) mod N alone, so sum ρ along its wrapped diagonals first.
    team.each(N, [&](int d) {
        const Real* const rho = E::numbers(density);
        Real above = 0, below = 0;
        NANORING_ROLLED
        for (int m = 0; m < N - d; ++m) above += rho[m * S + m + d];
        NANORING_ROLLED
        for (int m = N - d; m < N; ++m) below += rho[m * S + m + d - N];
        E::numbers(wrapped)[d] = above + below;
    });
    team.barrier();
    team.product(momentum, E::packed(launch.hartley), E::numbers(wrapped), P, 1, N, 0, 1);
    team.barrier();
    team.each(N, [&](int n) {
        record[Record::scalars + n] = weight * E::numbers(population)[n];
        record[Record::scalars + N + n] = weight * E::numbers(momentum)[n];
    });

    const auto put = [&](int slot, Real value) { if (team.leads()) record[slot] = value; };
    const Real modulus = team.sum(moduli), norm = team.sum(trace);
    put(Record::coherence_size, modulus * modulus / (Real(N) * team.sum(squares)));
    put(Record::inverse_population_ratio, norm * norm / team.sum(trace_squares));
    put(Record::superradiance, weight * team.sum(radiance));
    put(Record::exciton_energy, weight * team.sum(exciton));

    e.find_flux(y);  // which overwrites the density and the overlap
    Pack phonon{}, twin{}, interaction{};
    team.each(P, [&](int p) {
        variance -= e.total[p].re * e.total[p].re + e.total[p].im * e.total[p].im;
    });
    team.each(Q, P, [&](int q, int p) {
        const int i = q * P + p;
        const Pack re = y[i], im = y[B + i];
        const auto o = E::omega(e.flux, B, i, e.total[p], {re, im});
        variance -= o.re * o.re + o.im * o.im;
        phonon += e.frequency[q] * population[p] * (re * re + im * im);
        const auto f =
            e.local_coupling ? e.template force<true>(q, p) : e.template force<false>(q, p);
        interaction += population[p] * (f.re * re + f.im * im);
    });
    const int twins = int(launch.twins);
    team.each(twins, P, [&](int t, int p) {
        const int own = int(launch.partners[t]) * P + p, other = (Q - twins + t) * P + p;
        const Real s = launch.twin_weights[t], c = launch.twin_weights[twins + t];
        const Pack re = c * y[other] + s * y[own], im = c * y[B + other] - s * y[B + own];
        twin += population[p] * (re * re + im * im);
    });
    team.each(2 * Q, [&](int row) {
        Pack mean{};
        NANORING_ROLLED
        for (int p = 0; p < P; ++p) mean += population[p] * y[row * P + p];
        record[Record::scalars + 2 * N + row] = weight * Team::sum_lanes(mean);
    });

    const Real spread = team.sum(variance);
    put(Record::phonon_energy, weight * team.sum(phonon));
    put(Record::twin_energy, weight * team.sum(twin));
    put(Record::interaction_energy, Real(-2) * weight * team.sum(interaction));
    put(Record::deviation, spread < 0 ? Real(0) : Real(Team::root(double(weight * spread))));
    team.barrier();
}

}  // namespace nanoring
