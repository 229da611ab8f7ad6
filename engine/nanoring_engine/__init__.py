"""Specs, physics, solvers and statistics. Internal: programs import `nanoring`."""

from importlib.metadata import version

VERSION = version("nanoring")
