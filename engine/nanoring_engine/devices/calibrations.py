"""Keeps what a GPU's calibration found, in the user's cache."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from nanoring_engine import _kernel
from nanoring_engine.base.errors import DeviceError, printable
from nanoring_engine.devices.base import MAX_THREADS

_SETTING = "NANORING_KERNEL_SITES"


class Calibration:
    """It holds for one model of GPU, one version of CuPy and one kernel."""

    def __init__(self, device_name: str, cupy_version: str) -> None:
        about = f"{device_name}\n{cupy_version}\n{_kernel.cuda_source('d1')}"
        # Unlike Path's, this `expanduser` does not raise for a user without a home.
        home = os.path.expanduser("~")  # noqa: PTH111
        folder = Path(os.environ.get("XDG_CACHE_HOME") or f"{home}/.cache")
        key = hashlib.sha256(about.encode()).hexdigest()[:16]
        self._path = folder / "nanoring" / f"kernel-sites-{key}"

    def read(self) -> int | None:
        """The largest system for the kernels, as it is set or was measured."""
        if given := os.environ.get(_SETTING):
            if (sites := _parsed(given)) is None:
                raise DeviceError(
                    f"{_SETTING} is '{printable(given)}'. Give a whole number from 0 to "
                    f"{MAX_THREADS}, or leave it unset."
                )
            return sites
        try:
            return _parsed(self._path.read_text())
        except (OSError, ValueError):
            return None

    def write(self, sites: int) -> None:
        """Where it cannot be written, each process measures again."""
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.write_text(f"{sites}\n")


def _parsed(text: str) -> int | None:
    return {str(sites): sites for sites in range(MAX_THREADS + 1)}.get(text.strip())
