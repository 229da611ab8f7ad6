"""What the real CuPy can show without a GPU: that the kernel compiles, and that its calls exist."""

import ast
import inspect
import re
from pathlib import Path

import pytest

from nanoring import DeviceError
from nanoring_engine.devices.base import MAX_THREADS
from nanoring_engine.devices.cuda_build import OTHER_KERNELS, PRECISIONS, compile_for
from nanoring_engine.methods import KERNELS
from nanoring_engine.methods.d1.fused import thread_blocks

real_cupy = pytest.importorskip(
    "cupy", reason="compiling for a GPU needs the extra cuda12 or cuda13"
)

REGISTERS = 65_536  # of a multiprocessor
SHARED = {"sm_75": 64 << 10, "sm_80": 163 << 10, "sm_90": 227 << 10}  # the most for one block


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("architecture", SHARED)
@pytest.mark.parametrize("kernel", [*KERNELS, *OTHER_KERNELS])
def test_the_kernel_compiles_and_fits_its_launch(kernel, architecture, precision):
    compiled, real = compile_for(kernel, architecture, PRECISIONS[precision]), PRECISIONS[precision]
    assert compiled.cubin_bytes > (2000 if kernel in {"moments", "pair_sums"} else 10_000)
    blocks = 4 if kernel == "d1" and architecture >= "sm_80" else 2
    assert 0 < blocks * MAX_THREADS * compiled.registers <= REGISTERS
    # D1 keeps the control of its steps on the stack, which is the price of its few registers.
    assert compiled.spill_bytes <= (256 if kernel.startswith("d1") else 128)
    assert compiled.stack_bytes <= 128
    assert compiled.static_shared_bytes == 0, "the launch asks for all shared memory as dynamic"
    for sites, modes in [(1, 1), (16, 14), (33, 66), (64, 64), (7, 20_000)]:
        block, _ = thread_blocks(1, sites, modes, real, SHARED[architecture])
        assert block.threads <= MAX_THREADS
        assert block.shared_bytes <= SHARED[architecture]
    lh2, in_global = thread_blocks(1, 16, 14, real, SHARED[architecture])
    assert "scratch" not in in_global
    assert 7 * (lh2.shared_bytes + 1024) <= 164 << 10, "an A100 keeps 1 KB for each block"


@pytest.mark.parametrize("architecture", ["sm_60", "sm_70"])
def test_only_cuda_12_compiles_for_p100_and_v100(architecture):
    if real_cupy.cuda.runtime.runtimeGetVersion() < 13_000:
        assert compile_for("d1", architecture, PRECISIONS["double"]).cubin_bytes > 10_000
    else:
        with pytest.raises(DeviceError, match=architecture):
            compile_for("d1", architecture, PRECISIONS["double"])


@pytest.mark.parametrize("library", ["nvrtc", "cublas", "cusolver", "cusparse"])
def test_the_extra_brings_what_a_job_needs(library):
    from cuda import pathfinder

    assert pathfinder.load_nvidia_dynamic_lib(library).abs_path
    assert Path(pathfinder.find_nvidia_header_directory("cudart"), "cuda_fp16.h").exists()


@pytest.mark.parametrize("architecture", ["sm_11", "80 --other"])
def test_an_unknown_architecture(architecture):
    with pytest.raises(DeviceError, match=architecture):
        compile_for("d1", architecture, PRECISIONS["single"])


def stand_in_table(name):
    tree = ast.parse((Path(__file__).parent / "stand_in/cupy/_arrays.py").read_text())
    (value,) = (n.value for n in tree.body if isinstance(n, ast.Assign) and n.targets[0].id == name)
    return eval(ast.unparse(value))


def keywords(function):
    try:
        return set(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # compiled: its signature is the start of its docstring
        return set(re.findall(r"\w+", function.__doc__.strip().partition("\n")[0]))


def test_the_stand_in_offers_nothing_that_cupy_lacks():
    for table, owner in (("FUNCTION_KEYWORDS", real_cupy), ("METHOD_KEYWORDS", real_cupy.ndarray)):
        for name, used in stand_in_table(table).items():
            function = getattr(owner, name)
            assert not used or set(used) <= keywords(function), name
    assert {"code", "options"} <= set(re.findall(r"\w+", real_cupy.RawModule.__doc__))
    assert hasattr(real_cupy.RawKernel, "max_dynamic_shared_size_bytes")
    assert issubclass(real_cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert issubclass(real_cupy.cuda.runtime.CUDARuntimeError, RuntimeError)
    for name in ("getDeviceCount", "getDeviceProperties", "memGetInfo", "runtimeGetVersion"):
        assert callable(getattr(real_cupy.cuda.runtime, name))
    for name in ("free_bytes", "free_all_blocks"):
        assert callable(getattr(real_cupy.cuda.MemoryPool, name))
