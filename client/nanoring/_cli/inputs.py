"""From a command's arguments to a job, or to a spec."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nanoring._cli.output import connect
from nanoring._errors import ServiceError
from nanoring_engine.base.errors import printable, refusal
from nanoring_engine.base.paths import PATH, assign

if TYPE_CHECKING:
    from nanoring._job import Job

_ID_LENGTH, _SHORTEST_PREFIX = 24, 4


def find_job(given: str) -> "Job":
    """By its id, by its whole name among one's own jobs, or by the start of its id."""
    client, is_hex = connect(), bool(re.fullmatch("[0-9a-f]+", given))
    if is_hex and len(given) == _ID_LENGTH:
        return client.job(given)
    found = [job for job in client.jobs(name=given) if job.status["name"] == given] if given else []
    if not found and is_hex and _SHORTEST_PREFIX <= len(given) < _ID_LENGTH:
        found = client._jobs_starting_with(given)
    if len(found) == 1:
        return found[0]
    fault = f"There is no such job as '{printable(given)}'. `nanoring list` shows yours."
    if found:
        ids = ", ".join(job.id for job in found[:5])
        fault = f"'{printable(given)}' fits several jobs, among them {ids}. Give one id."
    raise ServiceError(fault, 404)


def read_spec(given: str, changes: Sequence[str] | None) -> dict[str, Any]:
    from nanoring._spec_files import read_with_files
    from nanoring_engine.readers import MAX_FILE_BYTES, Source
    from nanoring_engine.readers.documents import parse

    source = given
    if given == "-":
        source = parse(Source("standard input", sys.stdin.buffer.read(MAX_FILE_BYTES + 1)))
        if not isinstance(source, dict):
            raise refusal("standard input", source, "not a spec", 'Give fields, with "kind".')
    spec = read_with_files(source)
    for change in changes or ():
        path, is_there, text = change.partition("=")
        if not (is_there and PATH.fullmatch(path)):
            raise refusal("--set", change, "not FIELD=VALUE", "Give such as phonons.huang_rhys=1.")
        value = parse(Source(f"--set {path}.yaml", text.encode(errors="replace")))
        if path.startswith("axes.") and isinstance(spec.get("axes"), dict):
            spec["axes"][path.removeprefix("axes.")] = value
        else:
            is_of_base = "base" in spec and not path.startswith(("base.", "axes", "kind"))
            assign(
                spec["base"] if is_of_base and spec.get("kind") == "sweep" else spec,
                path,
                value,
                "--set",
            )
    return read_with_files(spec) if changes else spec


def name_of(spec_file: str) -> str:
    return "result" if spec_file == "-" else Path(spec_file).stem
