"""The processors that compute: one CPU core, or one GPU."""

import os
import re

from nanoring_engine.base.errors import DeviceError, printable
from nanoring_engine.devices.base import Device
from nanoring_engine.devices.cpu import Cpu

__all__ = ["Cpu", "Device", "gpu_index", "open_device"]


def gpu_index(name: str) -> int | None:
    """None for `cpu`, and N for `cuda:N`. This does not touch CUDA."""
    if name == "cpu":
        return None
    if match := re.fullmatch(r"cuda(?::([0-9]{1,4}))?", name):
        return int(match[1] or 0)
    raise DeviceError(f"Unknown device '{printable(name)}'. Choose cpu, cuda or cuda:N.")


def open_device(name: str) -> Device:
    """N of `cuda:N` counts among the GPUs that CUDA_VISIBLE_DEVICES leaves visible."""
    index = gpu_index(name)
    if index is None:
        return Cpu(os.environ.get("NANORING_INSTRUCTION_SET"))
    from nanoring_engine.devices.cuda import Cuda

    return Cuda(index)
