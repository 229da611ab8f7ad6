// D1's entry points on a CPU.
#include <stdlib.h>
#include <string.h>

#include "../cpu.hpp"
#include "../team_cpu.hpp"
// The team comes first: it defines NANORING_OUTLINE.
#include "integrator.hpp"
#include "pair_sums.hpp"

namespace nanoring {
namespace {

template <class Real>
bool advance(const void* bytes) {
    using Solver = Integrator<CpuTeam<Real>>;
    Launch<Real> launch;
    memcpy(&launch, bytes, sizeof launch);
    const Layout layout(int(launch.stride), int(launch.modes), Solver::granule);
    const size_t size = sizeof(Real) * (size_t(layout.stages) + layout.scratch);
    void* memory;
    if (posix_memalign(&memory, 64, size) != 0) return false;
    memset(memory, 0, size);
    launch.stages = static_cast<Real*>(memory);
    launch.scratch = launch.stages + layout.stages;
    [[maybe_unused]] const FlushSubnormals flushing;
    for (Count i = 0; i < launch.trajectories; ++i)
        Solver({}, launch, i, launch.stages, launch.scratch).advance();
    free(memory);
    return true;
}

bool sum_pairs(const void* bytes) {
    PairSums work;
    memcpy(&work, bytes, sizeof work);
    [[maybe_unused]] const FlushSubnormals flushing;
    work.run();
    return true;
}

}  // namespace

namespace NANORING_BUILD {
extern const CpuKernel d1{sizeof(Launch<double>), advance<double>, advance<float>};
extern const CpuKernel pair_sums{sizeof(PairSums), sum_pairs, sum_pairs};
}  // namespace NANORING_BUILD

}  // namespace nanoring
