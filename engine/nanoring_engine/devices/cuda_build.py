"""How a kernel is compiled for a GPU. None of this needs a GPU."""

import re
from dataclasses import dataclass

import numpy as np

from nanoring_engine import _kernel
from nanoring_engine.base.errors import DeviceError, printable
from nanoring_engine.devices.base import MAX_THREADS

ENTRY_POINT = "nanoring_advance"
PRECISIONS: dict[str, np.dtype[np.floating]] = {"double": np.dtype("f8"), "single": np.dtype("f4")}
INSTALL_HINT = "Install nanoring with the extra cuda12, which also suits a CUDA 13 driver."
OTHER_KERNELS = ("d1_global", "moments", "pair_sums")  # than those that methods list
# CuPy adds these two to the options of every module.
_CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


def options(real: np.dtype[np.floating]) -> tuple[str, ...]:
    name = "float" if real.itemsize == 4 else "double"
    return "--std=c++17", f"-DNANORING_REAL={name}", f"-DNANORING_MAX_THREADS={MAX_THREADS}"


@dataclass(frozen=True)
class Compiled:
    """What the assembler reports of the kernel."""

    registers: int  # for each thread
    spill_bytes: int
    stack_bytes: int
    static_shared_bytes: int
    cubin_bytes: int

    def __str__(self) -> str:
        return (
            f"compiles to {self.cubin_bytes:,} bytes: {self.registers} registers, "
            f"{self.spill_bytes} bytes spilled, {self.static_shared_bytes} of static shared memory"
        )


def compile_for(kernel: str, architecture: str, real: np.dtype[np.floating]) -> Compiled:
    """Compile what a worker would, for a named architecture such as sm_80."""
    if not re.fullmatch(r"sm_[0-9]{2,3}[a-z]?", architecture):
        raise DeviceError(f"'{printable(architecture)}' is no architecture. Give one like sm_80.")
    try:
        import cupy  # noqa: F401 (it finds the NVRTC library)
        from cupy_backends.cuda.libs import nvrtc

        program = nvrtc.createProgram(_kernel.cuda_source(kernel), "nanoring.cu", [], [])
    except (ImportError, OSError, RuntimeError) as error:
        raise DeviceError(f"NVRTC cannot be loaded ({first_line(error)}). {INSTALL_HINT}") from None
    try:
        target = (f"-arch={architecture}", "--ptxas-options=-v")
        nvrtc.compileProgram(program, (*options(real), *_CUPY_OPTIONS, *target))
        log, cubin = nvrtc.getProgramLog(program), nvrtc.getCUBIN(program)
    except nvrtc.NVRTCError:
        raise DeviceError(
            f"NVRTC failed for {architecture}: {nvrtc.getProgramLog(program)}"
        ) from None
    finally:
        nvrtc.destroyProgram(program)

    def total(what: str) -> int:
        return sum(map(int, re.findall(rf"(\d+) {what}", log)))

    return Compiled(
        registers=total("registers"),
        spill_bytes=total("bytes spill stores"),
        stack_bytes=total("bytes stack frame"),
        static_shared_bytes=total("bytes smem"),
        cubin_bytes=len(cubin),
    )


def first_line(error: BaseException) -> str:
    return next((line for line in str(error).splitlines() if line.strip("= ")), repr(error))
