// The observables of a reduced density matrix. methods/density.py is the same in plain arrays.
//
// A Hermitian matrix is held as one real matrix, Re + Im: its symmetric part is Re, and its
// antisymmetric part is Im.
#pragma once

#include "team.hpp"

namespace nanoring {

// A record has these scalars, then the population [N], then the momentum population [N].
struct DensityRecord {
    enum {
        coherence_size, inverse_population_ratio, superradiance, exciton_energy,
        interaction_energy, scalars
    };
    static constexpr int width(int sites) { return scalars + 2 * sites; }
};

// By one member of a team. `rho(n, m)` is the packed matrix, and the true one is `weight` times
// that. `hamiltonian(n, m)` is Re K. `tables` has d_n·d_m, and then (cos kd + sin kd)/N with k down
// and d across. `whole` takes the true matrix, unless it is null.
template <class Team, class Real, class Rho, class Hamiltonian>
void observe_density(int N, Rho rho, double weight, Hamiltonian hamiltonian, const double* tables,
                     Real* record, Real* whole) {
    Real* const population = record + DensityRecord::scalars;
    Real* const wrapped = population;  // the sums along wrapped diagonals borrow its place
    for (int d = 0; d < N; ++d) {
        double sum = 0;
        for (int n = 0; n < N; ++n) sum += rho(n, n >= d ? n - d : n - d + N);
        wrapped[d] = Real(sum);
    }
    for (int k = 0; k < N; ++k) {
        double sum = 0;
        for (int d = 0; d < N; ++d) sum += tables[(N + k) * N + d] * wrapped[d];
        population[N + k] = Real(weight * sum);
    }
    double trace = 0, diagonal = 0, moduli = 0, squares = 0, radiance = 0, exciton = 0;
    for (int n = 0; n < N; ++n) {
        const double own = rho(n, n);
        population[n] = Real(weight * own);
        trace += own;
        diagonal += own * own;
        moduli += own < 0 ? -own : own;
        radiance += tables[n * N + n] * own;
        exciton += hamiltonian(n, n) * own;
        for (int m = 0; m < n; ++m) {
            const double here = rho(n, m), mirror = rho(m, n), both = here * here + mirror * mirror;
            squares += both;
            moduli += Team::root(2 * both);
            radiance += tables[n * N + m] * (here + mirror);
            exciton += hamiltonian(n, m) * (here + mirror);
        }
    }
    record[DensityRecord::coherence_size] = Real(moduli * moduli / (N * (squares + diagonal)));
    record[DensityRecord::inverse_population_ratio] = Real(trace * trace / diagonal);
    record[DensityRecord::superradiance] = Real(weight * radiance);
    record[DensityRecord::exciton_energy] = Real(weight * exciton);
    for (int n = 0; whole && n < N; ++n)
        for (int m = 0; m < N; ++m) whole[n * N + m] = Real(weight * rho(n, m));
}

}  // namespace nanoring
