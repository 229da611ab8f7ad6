// The statistics of a batch, on a GPU alone. ensembles/batches.py fills in the launch.
//
// A thread takes one column of one block of realizations, and adds its rows in their order. So its
// bits do not depend on the rest of the batch, and a warp reads neighbouring numbers.
#include "../team.hpp"
#include "../team_cuda.cuh"

struct NanoringLaunch {
    nanoring::Count columns;
    nanoring::Count averaged;  // the first columns. Of the others, the largest value is wanted.
    nanoring::Count tiles;     // thread blocks for each block of realizations

    const nanoring::Count* starts;  // [blocks + 1]: the first row of each
    const double* table;            // [realizations][columns]
    double* found;                  // [blocks] rows: means and largest values, then spreads
};

NANORING_ENTRY(const NanoringLaunch launch) {
    using nanoring::Count;
    const Count block = blockIdx.x / launch.tiles, columns = launch.columns;
    const Count column = blockIdx.x % launch.tiles * blockDim.x + threadIdx.x;
    if (column >= columns) return;
    const Count rows = launch.starts[block + 1] - launch.starts[block];
    const double* const x = launch.table + launch.starts[block] * columns + column;
    double* const found = launch.found + block * (columns + launch.averaged) + column;

    // From the first row, so that equal values have exactly that mean, and no spread.
    double sum = 0, largest = x[0];
    for (Count row = 0; row < rows; ++row) {
        const double value = x[row * columns];
        sum += value - x[0];
        largest = value > largest ? value : largest;
    }
    if (column >= launch.averaged) {
        found[0] = largest + 0 * sum;  // NaN if any value is not finite
        return;
    }
    const double mean = x[0] + sum / double(rows);
    double spread = 0;
    for (Count row = 0; row < rows; ++row) {
        const double shift = x[row * columns] - mean;
        spread += shift * shift;
    }
    found[0] = mean;
    found[columns] = spread;
}
