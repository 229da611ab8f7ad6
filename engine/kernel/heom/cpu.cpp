// HEOM's entry point on a CPU.
#include <string.h>

#include "../cpu.hpp"
#include "../team_cpu.hpp"
// The team comes first: it defines NANORING_OUTLINE.
#include "propagator.hpp"

namespace nanoring {
namespace {

template <class Real>
bool advance(const void* bytes) {
    HeomLaunch<Real> launch;
    memcpy(&launch, bytes, sizeof launch);
    [[maybe_unused]] const FlushSubnormals flushing;
    for (Count i = 0; i < launch.teams; ++i) {
        if (launch.across) HeomPropagator<CpuTeam<Real>, true>({}, launch, i).advance();
        else HeomPropagator<CpuTeam<Real>, false>({}, launch, i).advance();
    }
    return true;
}

}  // namespace

namespace NANORING_BUILD {
extern const CpuKernel heom{sizeof(HeomLaunch<double>), advance<double>, advance<float>};
}

}  // namespace nanoring
