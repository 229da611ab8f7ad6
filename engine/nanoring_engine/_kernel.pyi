def origin() -> tuple[str, str]:
    """The git commit from which it was built, or nothing; and the compiler."""

def instruction_sets() -> dict[str, int]:
    """The builds that this processor can run, fastest first, with the bytes in a SIMD pack."""

def run(instruction_set: str, kernel: str, single: bool, launch: bytes, /) -> None:
    """Run a kernel on its launch (see engine/kernel) without holding the GIL."""

def d1_workspace(stride: int, modes: int, /) -> tuple[int, int]:
    """The numbers in one thread block's stages and scratch."""

def cuda_source(kernel: str, /) -> str:
    """A whole CUDA kernel, with its headers."""
