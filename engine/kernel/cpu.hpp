// A kernel as the Python module sees it. Each method's cpu.cpp is compiled once for each
// instruction set, into the namespace that NANORING_BUILD names.
#pragma once

namespace nanoring {

struct CpuKernel {
    long launch_bytes;
    // Each takes a launch, and returns false if there is no memory to work in.
    bool (*run_double)(const void* launch);
    bool (*run_single)(const void* launch);
};

}  // namespace nanoring
