"""Speed, memory and accuracy, each as a comparison within one run: `python -m benchmarks`."""

import os
import sys
from pathlib import Path

# Before NumPy is imported: every figure is for one core, unless it says otherwise.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for `support.service`
