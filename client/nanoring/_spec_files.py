"""A spec as JSON holds it, from a mapping or a file."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

SpecLike: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]


def as_spec(spec: SpecLike) -> Any:
    from nanoring_engine.json_data import as_json_data

    return as_json_data(spec) if isinstance(spec, Mapping) else json.loads(Path(spec).read_text())
