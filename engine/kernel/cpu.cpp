// The kernel's entry points on a CPU. NANORING_BUILD names the instruction set.
#include "cpu.hpp"

#include <stdlib.h>
#include <string.h>

#include "team_cpu.hpp"
// The team comes first: it defines NANORING_OUTLINE.
#include "d1/integrator.hpp"
#include "d1/pair_sums.hpp"

namespace nanoring {
namespace {

// The far tail of a wave packet would otherwise run on subnormal numbers, many times slower.
struct FlushSubnormals {
#if defined(__SSE2__)
    const unsigned before = _mm_getcsr();
    FlushSubnormals() { _mm_setcsr(before | 0x8040); }
    ~FlushSubnormals() { _mm_setcsr(before); }
#endif
};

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

void pair_sums(const void* bytes) {
    static_assert(sizeof(PairSums) == pair_sums_bytes);
    PairSums work;
    memcpy(&work, bytes, sizeof work);
    [[maybe_unused]] const FlushSubnormals flushing;
    work.run();
}

}  // namespace

#define NANORING_QUOTE(name) #name
#define NANORING_NAME(name) NANORING_QUOTE(name)
const CpuBuild NANORING_BUILD{NANORING_NAME(NANORING_BUILD), pack_bytes, advance<double>,
                              advance<float>, pair_sums};

}  // namespace nanoring
