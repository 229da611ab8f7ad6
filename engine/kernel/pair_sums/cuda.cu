// The sums over pairs of D1's 2D spectra on a GPU. methods/d1/pair_sums.py fills in the launch.
//
// A thread block takes one point of one realization, and its threads share out the pairs (p, r).
#include "../team.hpp"
#include "../team_cuda.cuh"

struct NanoringLaunch {
    nanoring::Count first, points, all_points;  // this launch takes so many, from the first
    nanoring::Count pairs, depth, bras, kets;
    nanoring::Count weight_stride;  // 0 where all realizations have the same

    // Complex numbers have each imaginary part after its real part.
    const nanoring::Count* places;  // [all_points][2]: the bra and the ket of each
    const double* weights;          // [realizations][pairs][pairs]
    const double* x;                // [realizations][bras][pairs][depth]
    const double* y;                // [realizations][kets][depth][pairs], so a warp reads in order
    double* sums;                   // [realizations][all_points]
};

NANORING_ENTRY(const NanoringLaunch launch) {
    using nanoring::Count;
    using Team = nanoring::CudaTeam<double>;
    const Team team{int(threadIdx.x), int(blockDim.x), reinterpret_cast<double*>(nanoring_shared)};
    const Count row = blockIdx.x / launch.points, point = launch.first + blockIdx.x % launch.points;
    const int pairs = int(launch.pairs), depth = int(launch.depth);
    const Count size = 2 * launch.pairs * depth;
    const double* const x = launch.x + (row * launch.bras + launch.places[2 * point]) * size;
    const double* const y = launch.y + (row * launch.kets + launch.places[2 * point + 1]) * size;
    const double* const weights = launch.weights + row * launch.weight_stride;

    Team::Complex sum{};
    team.each(pairs, pairs, [&](int p, int r) {
        double re = 0, im = 0;
        for (int k = 0; k < depth; ++k) {
            const double *a = x + 2 * (Count(p) * depth + k), *b = y + 2 * (Count(k) * pairs + r);
            re += a[0] * b[0] - a[1] * b[1];
            im += a[0] * b[1] + a[1] * b[0];
        }
        const Team::Complex term = Team::exp_of_half(2 * re, 2 * im);
        sum += {weights[p * pairs + r] * term.re, weights[p * pairs + r] * term.im};
    });
    const double re = team.sum(sum.re), im = team.sum(sum.im);
    double* const out = launch.sums + 2 * (row * launch.all_points + point);
    if (team.leads()) out[0] = re, out[1] = im;
}
