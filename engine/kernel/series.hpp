// The propagator exp(tA) as a series of Faber polynomials. methods/series.py explains it.
#pragma once

#include "team.hpp"

namespace nanoring {

// One row of a schedule.
struct Series {
    Count terms;         // that have weights
    Count fewest_terms;  // before which the weights have not begun to fall
    Count first_output, outputs;
    Count rows;     // of weights: one for each output, or one alone. The last ends the series.
    Count weights;  // where its [rows][terms] start
};

// The multiple of F_{k−1} in F_{k+1}, over that of all later terms.
constexpr int share_of_previous(int k) { return k == 0 ? 0 : k == 1 ? 2 : 1; }

}  // namespace nanoring
