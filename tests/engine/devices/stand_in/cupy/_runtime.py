import hashlib
import os
import struct
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from filelock import FileLock

from cupy._arrays import ALLOCATIONS, used_bytes

LAUNCHES, OTHER_LAUNCHES = [], []  # the blocks, threads and shared bytes: of solvers, and the rest
_SHARED_LIMIT = 64 << 10
_HOST_DEVICE = Path(__file__).parents[2] / "host_device.cpp"


def _visible():
    every = [str(index) for index in range(int(os.environ.get("STAND_IN_GPUS", "1")))]
    allowed = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(every)).split(",")
    return [each for each in allowed if each in every]


def _count():
    if not _visible():
        raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
    return len(_visible())


def _memory():
    total = int(os.environ.get("STAND_IN_REPORTED_MEMORY", 1 << 30))
    return total - used_bytes(), total


def _properties(index):
    name = f"Stand-in {_visible()[index]}".encode()
    major, minor = map(int, os.environ.get("STAND_IN_CAPABILITY", "7.5").split("."))
    return {"name": name, "sharedMemPerBlockOptin": _SHARED_LIMIT, "major": major, "minor": minor}


cuda = SimpleNamespace(
    Device=lambda index: SimpleNamespace(use=lambda: _visible()[index]),
    runtime=SimpleNamespace(
        getDeviceCount=_count,
        getDeviceProperties=_properties,
        memGetInfo=_memory,
        runtimeGetVersion=lambda: int(os.environ.get("STAND_IN_CUDA", 12_090)),
    ),
)


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)


class RawModule:
    def __init__(self, *, code, options):
        assert isinstance(options, tuple)
        assert code.isascii()
        self._code, self._options = code, options

    def get_function(self, name):
        sanitizer = os.environ.get("STAND_IN_SANITIZER")
        flags = [*self._options, "-O0", "-pthread", "-w", f"-DKERNEL_ENTRY={name}"]
        if sanitizer:
            flags += [f"-fsanitize={sanitizer}", "-fno-sanitize-recover=all", "-g1"]
            flags += ["-DREAL_THREADS"]
        code = self._code
        if change := os.environ.get("STAND_IN_EDIT"):  # OLD=>NEW, to plant a fault
            old, new = change.split("=>")
            assert old in code
            code = code.replace(old, new)
        key = hashlib.sha256(repr((code, flags)).encode()).hexdigest()[:16]
        program = Path(os.environ["STAND_IN_CACHE"], key)
        with FileLock(f"{program}.lock"):
            if not program.exists():
                program.with_suffix(".cu").write_text(code)
                source = f'-DKERNEL_SOURCE="{program}.cu"'
                compiler = os.environ.get("CXX", "c++")
                subprocess.run([compiler, *flags, source, _HOST_DEVICE, "-o", program], check=True)
        # ThreadSanitizer does not know every layout of a randomised address space.
        return _Kernel(["setarch", "-R", program] if sanitizer else [program])


class _Kernel:
    max_dynamic_shared_size_bytes = 48 << 10

    def __init__(self, command):
        self._command = command

    def __call__(self, grid, block, arguments, shared_mem=0):
        (blocks,), (threads,), (argument,) = grid, block, arguments
        assert all(type(number) is int for number in (blocks, threads, shared_mem))
        assert 0 < threads <= 1024
        assert shared_mem <= self.max_dynamic_shared_size_bytes <= _SHARED_LIMIT
        assert isinstance(argument, np.ndarray)
        assert argument.size == 1, "only a NumPy array of one element is passed by value"
        is_solver = "control" in argument.dtype.names
        (LAUNCHES if is_solver else OTHER_LAUNCHES).append((blocks, threads, shared_mem))
        pointers = {
            offset: int(argument[name][0])
            for name, (dtype, offset) in argument.dtype.fields.items()
            if dtype == np.uint64
        }
        buffers = {offset: ALLOCATIONS[address] for offset, address in pointers.items() if address}
        message = struct.pack("5Q", blocks, threads, shared_mem, argument.nbytes, len(buffers))
        message += argument.tobytes()
        for offset, each in buffers.items():
            message += struct.pack("2Q", offset, each.nbytes) + each.tobytes()
        run = subprocess.run(self._command, input=message, capture_output=True)
        if run.returncode or run.stderr:
            raise RuntimeError(f"The launch failed: {run.stderr.decode()[:4000]}")
        start = 0
        for each in buffers.values():
            each[...] = np.frombuffer(run.stdout, each.dtype, each.size, start).reshape(each.shape)
            start += each.nbytes
