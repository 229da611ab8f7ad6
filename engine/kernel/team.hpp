// Every kernel is written once, against a team: team_cpu.hpp or team_cuda.cuh.
//
// A team is whatever works on one trajectory: a CPU thread with SIMD, or a GPU thread block. It has
//   Pack                               `lanes` numbers side by side
//   each(n, f), each(rows, packs, f)   loops whose turns are shared out among its members
//   sum(pack)                          the sum over all members and lanes
//   total(number)                      the sum over all members of one number each
//   tile                               the most packs of a row that stay in registers together
//   group                              numbers that should lie side by side in memory
//   product(...)                       a real matrix product
//   barrier()                          what any member wrote before it, all can read after it
//
// For D1, which on a GPU has d1/team_cuda.cuh, it also has
//   exponentials(re, im, source, f)    a Hermitian e^(f/2), from each element and its mirror image
//   start_sums(...), finish_sums(...)  sums down the columns of a grid, with a barrier between them
// There a loop over a grid or a row gives each member the same places every time, so a member needs
// no barrier to read what it wrote itself.
//
// The headers that a GPU compiles include no system header, because NVRTC has none. Every member of
// a launch takes eight bytes, so its layout is the same for every compiler.
#pragma once

namespace nanoring {

using Count = long long;

}  // namespace nanoring
