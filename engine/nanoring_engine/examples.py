"""The specs of the repository's examples folder, which the build installs beside the kernel."""

from pathlib import Path

from nanoring_engine import _kernel


def examples() -> dict[str, str]:
    """Each one's JSON text, by name."""
    folder = Path(_kernel.__file__).with_name("example_specs")
    return {path.stem: path.read_text() for path in sorted(folder.glob("*.json"))}
