// The sums over pairs in a response function, on a CPU. methods/d1/pair_sums.py explains them.
#pragma once

#include "../team_cpu.hpp"

namespace nanoring {
namespace {

// out[n] = Σ_pr weights[p][r] exp Σ_k left[i][p][k] right[j][r][k], with (i, j) = points[n].
// Complex numbers are pairs of doubles. The index r is cut into tiles, and padded with weight 0.
struct PairSums {
    enum { tile = 16, rows = 32 };
    long long count, pairs, tiles, depth;  // depth counts reals: twice the length of k
    const long long* points;               // [count][2]
    const double* left;                    // [i][pairs][depth]
    // [j][tiles][depth][2][tile]: twice what gives Re, and Im, of the exponent
    const double* right;
    const double* weights;  // [tiles][pairs][tile]
    double* out;            // [count][2]

    void run() const {
        using Team = CpuTeam<double>;
        using Pack = Team::Pack;
        constexpr int packs = tile / Team::lanes;
        const Team team;
        Pack exponent[rows][2][packs];
        for (long long n = 0; n < count; ++n) {
            const double* const x = left + points[2 * n] * pairs * depth;
            const Pack* y = reinterpret_cast<const Pack*>(right) +
                            points[2 * n + 1] * tiles * depth * 2 * packs;
            const Pack* c = reinterpret_cast<const Pack*>(weights);
            Pack re{}, im{};
            for (long long t = 0; t < tiles; ++t, y += depth * 2 * packs) {
                for (long long first = 0; first < pairs; first += rows) {
                    const int height = int(pairs - first < rows ? pairs - first : int(rows));
                    team.product(exponent[0][0], y, x + first * depth, 2 * packs, height,
                                 int(depth), int(depth), 1);
                    for (int row = 0; row < height; ++row) {
                        for (int p = 0; p < packs; ++p, ++c) {
                            const auto z =
                                Team::exp_of_half(exponent[row][0][p], exponent[row][1][p]);
                            re += *c * z.re;
                            im += *c * z.im;
                        }
                    }
                }
            }
            out[2 * n] = team.sum(re);
            out[2 * n + 1] = team.sum(im);
        }
    }
};

}  // namespace
}  // namespace nanoring
