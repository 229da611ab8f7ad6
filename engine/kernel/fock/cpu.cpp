// Fock's entry point on a CPU.
#include <string.h>

#include "../cpu.hpp"
#include "../team_cpu.hpp"
// The team comes first: it defines NANORING_OUTLINE.
#include "propagator.hpp"

namespace nanoring {
namespace {

template <class Real>
bool advance(const void* bytes) {
    FockLaunch<Real> launch;
    memcpy(&launch, bytes, sizeof launch);
    [[maybe_unused]] const FlushSubnormals flushing;
    for (Count i = 0; i < launch.trajectories; ++i)
        FockPropagator<CpuTeam<Real>>({}, launch, i).advance();
    return true;
}

}  // namespace

namespace NANORING_BUILD {
extern const CpuKernel fock{sizeof(FockLaunch<double>), advance<double>, advance<float>};
}

}  // namespace nanoring
