// D1's entry point on a GPU: one block for each trajectory.
#include "team_cuda.cuh"
// The team comes first: it defines NANORING_OUTLINE.
#include "integrator.hpp"

using NanoringLaunch = nanoring::Launch<NANORING_REAL>;

// The build d1_global is for a scratch that is too large for shared memory.
#if defined(NANORING_GLOBAL_SCRATCH)
constexpr bool is_scratch_shared = false;
#else
constexpr bool is_scratch_shared = true;
#endif

// Addresses that are known to be shared take 32 bits, so that a thread fits in 64 registers. Before
// Ampere a multiprocessor has too little shared memory for the blocks that this makes room for.
#if __CUDA_ARCH__ >= 800
constexpr int full_blocks = is_scratch_shared ? 4 : 2;
#else
constexpr int full_blocks = 2;
#endif

NANORING_ENTRY_FOR(full_blocks)(const NanoringLaunch launch) {
    using namespace nanoring;
    using Team = ColumnTeam<NANORING_REAL>;
    using Solver = Integrator<Team>;
    const Layout layout(int(launch.stride), int(launch.modes), Solver::granule);
    const Team team(this_block(), int(launch.stride));
    const Count block = blockIdx.x;
    NANORING_REAL* const scratch = is_scratch_shared ? nanoring_shared + 2 * blockDim.x
                                                     : launch.scratch + block * layout.scratch;
    Solver(team, launch, block, launch.stages + block * layout.stages, scratch).advance();
}
