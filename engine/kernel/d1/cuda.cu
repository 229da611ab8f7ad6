// D1's entry point on a GPU: one block for each trajectory.
#include "../team_cuda.cuh"
// The team comes first: it defines NANORING_OUTLINE.
#include "integrator.hpp"

using NanoringLaunch = nanoring::Launch<NANORING_REAL>;

NANORING_ENTRY(const NanoringLaunch launch) {
    using namespace nanoring;
    using Solver = Integrator<BlockTeam>;
    const Layout layout(int(launch.stride), int(launch.modes), Solver::granule);
    const Count block = blockIdx.x;
    NANORING_REAL* const scratch =
        launch.scratch ? launch.scratch + block * layout.scratch : nanoring_shared + 2 * blockDim.x;
    Solver(this_block(), launch, block, launch.stages + block * layout.stages, scratch).advance();
}
