// The kernel's entry point on a GPU: one block for each trajectory. The options that
// devices/cuda_build.py passes define NANORING_REAL and NANORING_MAX_THREADS.
#include "../team_cuda.cuh"
// The team comes first: it defines NANORING_OUTLINE.
#include "integrator.hpp"

using NanoringLaunch = nanoring::Launch<NANORING_REAL>;

// Two numbers for each thread, followed by the scratch if it fits.
extern __shared__ NANORING_REAL nanoring_shared[];

// Asking for two blocks on a multiprocessor holds a thread to 128 registers.
extern "C" __global__ void __launch_bounds__(NANORING_MAX_THREADS, 2)
    nanoring_advance(const NanoringLaunch launch) {
    using namespace nanoring;
    using Team = CudaTeam<NANORING_REAL>;
    const Team team{int(threadIdx.x), int(blockDim.x), nanoring_shared};
    const Layout layout(int(launch.stride), int(launch.modes), Integrator<Team>::granule);
    const Count block = blockIdx.x;
    NANORING_REAL* const scratch =
        launch.scratch ? launch.scratch + block * layout.scratch : nanoring_shared + 2 * blockDim.x;
    Integrator<Team>(team, launch, block, launch.stages + block * layout.stages, scratch).advance();
}
