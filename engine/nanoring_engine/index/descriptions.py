"""One line that tells a job from others: what differs from the defaults in its completed spec."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from nanoring_engine.base.errors import printable
from nanoring_engine.base.paths import steps_of
from nanoring_engine.base.validation import Model
from nanoring_engine.index.fields import short_json
from nanoring_engine.index.memo import Memo
from nanoring_engine.methods.controls import DEFAULT_TOLERANCE
from nanoring_engine.model.initial_states import OnSite

LONGEST = 300
_SHOWN_LIST, _SHOWN_ENTRIES = 32, 2  # characters of a list of numbers, and objects of a list
# A completed spec does not say whether its user chose these. The last ones only label the sites.
_LEFT_OUT = {
    *("kind", "base", "axes", "type", "method"),
    *("variables", "spectrum.frequency_cm1", "max_frequency_cm1"),
    *("labels", "bonds"),
}
# The fields of these parts are told with the part's name, because others have them too.
_NAMED_PARTS = {"solvent", "sink", "initial_state", "target_sem", "groups"}


def describe(spec: Model, memo: Memo | None = None) -> str:
    """Such as "dynamics: huang_rhys=1, site_sigma_cm1=100, realizations=1000"."""
    fields, memo = vars(spec), memo or Memo()
    head = fields["kind"]
    items: list[tuple[str, str]] = []
    if base := fields.get("base"):
        head += f" of {base.kind}"
        items += _differences(spec, "", {}, memo)
    axes = fields.get("axes", {})
    if axes:
        head += " over " + " and ".join(_axis(path, values) for path, values in axes.items())
    ensemble = base or spec
    items += [
        each for each in _differences(ensemble, "", _filled(ensemble), memo) if each[0] not in axes
    ]
    uses = Counter(_name(path) for path, _ in items)
    texts = [f"{path if uses[_name(path)] > 1 else _name(path)}={text}" for path, text in items]
    line = printable(f"{head}: {', '.join(texts) or 'the defaults'}", LONGEST)
    if len(line) > LONGEST:
        line = line[: LONGEST - 3].rpartition(", ")[0] or line[: LONGEST - 3]
        line += ", …"
    return line


def _filled(spec: Any) -> dict[str, Any]:
    """The defaults that depend on other fields."""
    precision = getattr(getattr(spec, "solver", None), "precision", "double")
    return {
        "solver.tolerance": DEFAULT_TOLERANCE[precision],
        "initial_state.site": _usual_site(spec.system.size),
    }


@lru_cache(maxsize=16)
def _usual_site(sites: int) -> int | None:
    return OnSite().completed(sites).site


def _differences(
    model: Model, prefix: str, filled: dict[str, Any], memo: Memo
) -> Iterator[tuple[str, str]]:
    declared = type(model).model_fields
    for name, value in vars(model).items():
        path = prefix + name
        default = filled.get(path, declared[name].default)
        if name in _LEFT_OUT or path in _LEFT_OUT:
            continue
        if isinstance(value, Model):
            find = partial(_of_part, path, value, default, filled, memo)
            yield from memo.of((path, *filled.values()), value, find)
        elif value in (default, declared[name].default):  # a sweep's base is not completed
            continue
        elif isinstance(value, dict):
            yield from ((f"{path}.{key}", _shown(each)) for key, each in value.items())
        elif isinstance(value, list) and value and isinstance(value[0], Model):
            yield from _entries(path, value)
        else:
            yield path, _shown(value)


def _of_part(
    path: str, part: Model, default: object, filled: dict[str, Any], memo: Memo
) -> Iterator[tuple[str, str]]:
    if (tag := _tag(part)) != _tag(default):
        yield path, tag
    yield from _differences(part, f"{path}.", filled, memo)


def _entries(path: str, entries: list[Model]) -> Iterator[tuple[str, str]]:
    """Of a bath: a few modes or components in full, and many by their number."""

    def written(entry: Model) -> str:
        own = ", ".join(f"{name}={text}" for name, text in _differences(entry, "", {}, Memo()))
        return f"{_tag(entry)}({own})"

    is_few = len(entries) <= _SHOWN_ENTRIES
    yield path, "+".join(map(written, entries)) if is_few else f"[{len(entries)} entries]"


def _tag(part: object) -> str:
    return str(getattr(part, "type", getattr(part, "method", "")))


def _name(path: str) -> str:
    steps = path.split(".")
    at = next((at for at, step in enumerate(steps) if step in _NAMED_PARTS), -1)
    return ".".join(steps[at:])


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return value
    if not isinstance(value, list):
        return f"{value:.10g}" if isinstance(value, float) else short_json(value)
    if value and isinstance(value[0], list):
        return f"[{len(value)}×{len(value[0])}]"
    if len(value) == 1:
        return _shown(value[0])
    text = f"[{','.join(map(_shown, value[:_SHOWN_LIST]))}]"
    return text if len(text) <= _SHOWN_LIST else f"[{len(value)} values]"


def _axis(path: str, values: list[float]) -> str:
    name = steps_of(path)[-1]
    name = _name(path) if name.isidentifier() else path
    if len(values) <= 4:
        return f"{name}={_shown(values)}"
    return f"{name}=[{len(values)} from {min(values):g} to {max(values):g}]"
