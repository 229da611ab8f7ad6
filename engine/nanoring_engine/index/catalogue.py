"""Every field by which a job can be found, and what it holds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.paths import PATH
from nanoring_engine.base.validation import Model, close_to
from nanoring_engine.index.fields import MOST_ENTRIES, OF_A_CHECK
from nanoring_engine.specs import Spec

# The variables without dimensions, of all kinds and methods.
SUMMARIES = (
    *("steady_coherence_size", "steady_inverse_population_ratio", "msd_exponent", "msd_prefactor"),
    *("final_sink_probability", "absorption_area", "fluorescence_area", "fluorescence_strength"),
    *("truncation_error", "certain_until", "relative_deviation", "largest_deviation"),
    *("bath_valid_until", "bath_expansion_error", "dephasing_error"),
    *("worst_norm_drift", "worst_energy_drift", "worst_top_shell_weight", "worst_close_pairs"),
    *("worst_negative_population", "worst_final_response", "compared_realizations", "max_phonons"),
)
_ERRORS = ("_sem", "_truncation_error")
_ANY_KEY = ".*"


@dataclass
class Holds:
    numbers: bool = False
    lists: bool = False
    words: list[str] = field(default_factory=list)


@cache
def spec_fields() -> dict[str, Holds]:
    """An entry of a list is [0], and a key of a mapping is *."""
    found: dict[str, Holds] = {}
    for path, leaf in _leaves(Spec, ""):
        holds = found.setdefault(path, Holds())
        holds.numbers |= leaf in {int, float, list}
        holds.lists |= leaf is list
        if isinstance(leaf, str) and leaf not in holds.words:
            holds.words.append(leaf)
    return {path: holds for path, holds in found.items() if path not in OF_A_CHECK}


def _leaves(kind: Any, path: str) -> Iterator[tuple[str, Any]]:
    """`int`, `float`, `list`, or a word."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal or kind is type(None):
        yield from ((path, word) for word in arguments or ["null"])
    elif origin is Annotated:
        yield from _leaves(arguments[0], path)
    elif origin is dict:
        yield from _leaves(arguments[1], path + _ANY_KEY)
    elif origin is list:
        inner = [each for each in _leaves(arguments[0], f"{path}[0]") if each[0] != f"{path}[0]"]
        yield from inner or [(path, list)]
    elif origin:  # a union
        for member in arguments:
            yield from _leaves(member, path)
    elif issubclass(kind, Model):
        for name, each in kind.model_fields.items():
            yield from _leaves(each.annotation, f"{path}.{name}".lstrip("."))
    else:
        yield path, kind


def known_field(option: str, given: str, others: tuple[str, ...] = ()) -> tuple[str, Holds]:
    """Its name in the index. `option` is what an error names, and it also takes the `others`."""
    name = given.removeprefix("summary.")
    if (
        name in others
        or name in SUMMARIES
        or re.sub(f"({'|'.join(_ERRORS)})$", "", name) in SUMMARIES
    ):
        return name, Holds(numbers=True)
    name = re.sub(r"\.([0-9]+)(?=\.)", r"[\1]", given)
    general, fields = re.sub(r"\[[0-9]+\]", "[0]", name), spec_fields()
    mappings = (each for each in fields if each.endswith(_ANY_KEY))
    general = next((each for each in mappings if general.startswith(each[:-1])), general)
    if general not in fields or not PATH.fullmatch(name):
        raise refusal(option, given, "no job has this field", _remedy(general, others))
    if any(int(at) >= MOST_ENTRIES for at in re.findall(r"\[([0-9]+)\]", name)):
        fault = f"only the first {MOST_ENTRIES} entries of a list can be searched"
        raise refusal(option, given, fault, f"Count from 0 to {MOST_ENTRIES - 1}.")
    return name, fields[general]


def _remedy(name: str, others: tuple[str, ...]) -> str:
    start = "base." * name.startswith("base.")
    paths = [each for each in spec_fields() if each.startswith("base.") == bool(start)]
    last = name.rpartition(".")[2]
    guesses = (
        [each for each in paths if each.startswith((f"{name}.", f"{name}["))]
        or [each for each in paths if name.startswith(f"{each}[")]
        or close_to(name, [*paths, *SUMMARIES, *others], 0.85)
        or [each for each in paths if each.endswith(f".{last}")]
        or [each for each in paths if close_to(last, [each.rpartition(".")[2]], 0.8)]
        or close_to(name, [*paths, *SUMMARIES, *others])
    )
    guess = f"Did you mean {' or '.join(guesses[:4])}? " * bool(guesses)
    return f"{guess}Give a path in a spec, or a summary."
