// HEOM's entry point on a GPU: one block for each trajectory.
#include "../team_cuda.cuh"
// The team comes first: it defines NANORING_OUTLINE.
#include "propagator.hpp"

using NanoringLaunch = nanoring::HeomLaunch<NANORING_REAL>;

NANORING_ENTRY(const NanoringLaunch launch) {
    using namespace nanoring;
    HeomPropagator<BlockTeam, false>(this_block(), launch, blockIdx.x).advance();
}
