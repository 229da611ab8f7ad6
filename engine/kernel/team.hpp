// Every kernel is written once, against a team: team_cpu.hpp or team_cuda.cuh.
//
// A team is whatever works on one trajectory: a CPU thread with SIMD, or a GPU thread block. It has
//   Pack                               `lanes` numbers side by side
//   each(n, f), each(rows, packs, f)   loops whose turns are shared out among its members
//   hermitian(re, im, source, f)       fills a matrix from each element with its mirror image
//   sum(pack), sum_rows(...)           sums over all members, and down the columns of a grid
//   total(number)                      the sum over all members of one number each
//   tile                               the most packs of a row that stay in registers together
//   group                              numbers that should lie side by side in memory
//   product(...)                       a real matrix product
//   barrier()                          what any member wrote before it, all can read after it
//
// The headers that a GPU compiles include no system header, because NVRTC has none. Every member of
// a launch takes eight bytes, so its layout is the same for every compiler.
#pragma once

namespace nanoring {

using Count = long long;

}  // namespace nanoring
