// One build of the kernel for the CPU. cpu.cpp is compiled once for each instruction set.
#pragma once

namespace nanoring {

struct CpuBuild {
    const char* name;
    int pack_bytes;
    // Each takes a Launch, and returns false if there is no memory to work in.
    bool (*advance_double)(const void* launch);
    bool (*advance_single)(const void* launch);
    void (*pair_sums)(const void* work);  // takes a PairSums
};

constexpr int pair_sums_bytes = 72;

extern const CpuBuild baseline, avx2, avx512;

}  // namespace nanoring
