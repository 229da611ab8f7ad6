def instruction_sets() -> dict[str, int]:
    """The builds that this processor can run, fastest first, with the bytes in a SIMD pack."""

def advance(instruction_set: str, single: bool, launch: bytes, /) -> None:
    """Run a `Launch` (see engine/kernel/launch.hpp) without holding the GIL."""

def pair_sums(instruction_set: str, work: bytes, /) -> None:
    """Run a `PairSums` (see engine/kernel/pair_sums.hpp) without holding the GIL."""

def cuda_workspace(stride: int, modes: int, /) -> tuple[int, int]:
    """The numbers in one thread block's stages and scratch."""

def cuda_source() -> str:
    """The whole CUDA kernel, with its headers."""
