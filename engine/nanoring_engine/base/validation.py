"""The base of every request model, and Pydantic's findings put as field, value and remedy."""

import difflib
from collections.abc import Mapping, Sequence, Set
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from nanoring_engine.base.errors import Mistake, SpecError, under

T = TypeVar("T")
MOST_MISTAKES = 20
WORD = r"^[A-Za-z0-9][A-Za-z0-9._@-]*$"
ONE_LINE = r"^[^\x00-\x1f\x7f]*$"

# Adding zero turns −0.0 into 0.0, so that equal specs have equal text.
PLAIN_ZERO = AfterValidator(lambda value: value + 0.0)
_LARGEST = 1e7  # far beyond any molecule, and small enough that no square overflows

Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST), PLAIN_ZERO]
NonNegative = Annotated[float, Field(ge=0, le=_LARGEST), PLAIN_ZERO]
Positive = Annotated[float, Field(ge=1e-6, le=_LARGEST)]
Index = Annotated[int, Field(ge=0, le=10**9)]
# Long lists stop at their first wrong entry, and run no Python for each one.
Numbers = Annotated[
    list[Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]], Field(min_length=1, fail_fast=True)
]
Table = Annotated[list[Numbers], Field(min_length=1, fail_fast=True)]


class Model(BaseModel):
    """Refuses unknown fields, NaN, and text or booleans in the place of numbers."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_default=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        """Pydantic would refuse them too, but without naming the fields that exist."""
        if isinstance(data, dict):
            unknown = [str(name) for name in data if name not in cls.model_fields]
            if unknown:
                raise SpecError(
                    [
                        Mistake.of(name, data.get(name), "unknown field", cls._remedy_for(name))
                        for name in unknown[:MOST_MISTAKES]
                    ]
                )
        return data

    @classmethod
    def _remedy_for(cls, unknown: str) -> str:
        """The field may be another type's, whose name the user has left out."""
        usual = choose_from(list(cls.model_fields), unknown)
        for tag in cls.model_fields.keys() & {"type", "method"}:
            # All methods are one union, and so are the types of one module.
            if others := _tags(tag, {unknown}, None if tag == "method" else cls.__module__):
                return (
                    f'It belongs to "{tag}": {" or ".join(others)}, so give that. Or else: {usual}'
                )
        return usual


def _tags(tag: str, fields: Set[str], module: str | None = None) -> list[str]:
    """In quotes, those of the models that have all these fields."""
    models = [Model]
    found: list[str] = []
    for model in models:
        models += model.__subclasses__()
        if {tag, *fields} <= model.model_fields.keys() and module in {None, model.__module__}:
            found += get_args(model.model_fields[tag].annotation)
    return [f'"{each}"' for each in dict.fromkeys(found)]


def close_to(given: object, choices: Sequence[str], likeness: float = 0.6) -> list[str]:
    """The nearest, if it is near."""
    return difflib.get_close_matches(str(given)[:100], choices, 1, likeness)


def choose_from(choices: Sequence[str], given: object) -> str:
    """The remedy for a wrong name."""
    close = close_to(given, choices)
    guess = f"Did you mean {close[0]}? " if close else ""
    return f"{guess}Choose from: {', '.join(choices)}."


def default_type(name: str, tag: str = "type") -> BeforeValidator:
    """For a union told apart by a tag: the member meant when the tag is left out."""
    return BeforeValidator(lambda data: {tag: name, **data} if isinstance(data, dict) else data)


def added(default: Any, **bounds: Any) -> Any:
    """A new `Field` in a part of a spec that an earlier release has.

    While it has its default it is left out of the completed spec. So a spec keeps its text, and
    with it its identity, and an earlier client can still read it.
    """
    return Field(default, exclude_if=lambda value: value == default, **bounds)


def by_shape(value: object) -> str:
    """For a union told apart by the shape of its value, so that a mistake is told of one member."""
    return (
        "(list)"
        if isinstance(value, list)
        else "(object)"
        if isinstance(value, dict | Model)
        else "(number)"
    )


def validate(adapter: TypeAdapter[T], data: object) -> T:
    try:
        return adapter.validate_python(data)
    except ValidationError as error:
        raise SpecError(mistakes(error.errors(), data)) from None


def mistakes(findings: Sequence[ErrorDetails], data: object = None) -> list[Mistake]:
    """`data` is what was validated. It tells a union's tag in a path from a field's name."""
    found: list[Mistake] = []
    for finding in findings[:MOST_MISTAKES]:
        field = _path(finding["loc"], data, finding["type"] == "missing")
        cause = finding.get("ctx", {}).get("error")
        if isinstance(cause, SpecError):
            found += (under(field, cause) if field else cause).mistakes
        else:
            found.append(_explain(field, finding))
    return found[:MOST_MISTAKES]


def _path(location: Sequence[int | str], data: Any, is_missing: bool) -> str:
    path = ""
    for position, step in enumerate(location):
        if step in {"(list)", "(object)", "(number)", "[key]"} and not (
            isinstance(data, dict) and step in data
        ):
            continue
        if isinstance(data, dict):
            if step not in data and not (is_missing and position == len(location) - 1):
                continue
            data = data.get(step)
        elif isinstance(data, list) and isinstance(step, int):
            data = data[step]
        path += f"[{step}]" if isinstance(step, int) else f".{step}"
    return path.lstrip(".")


_REMEDIES = {
    "missing": "Add it.",
    "finite_number": "Give a finite number.",
    "greater_than": "Give more than {gt}.",
    "greater_than_equal": "Give {ge} or more.",
    "less_than": "Give less than {lt}.",
    "less_than_equal": "Give {le} or less.",
    "too_short": "Give at least {min_length} entries.",
    "too_long": "Give at most {max_length} entries.",
    "string_too_short": "Give at least {min_length} characters.",
    "string_too_long": "Give at most {max_length} characters.",
    "string_pattern_mismatch": "Use only the characters that the pattern allows.",
    "literal_error": "Choose {expected}.",
    "enum": "Choose {expected}.",
    "float_type": "Give a number, without quotes.",
    "float_parsing": "Give a number.",
    "int_type": "Give a whole number, without quotes or a decimal point.",
    "int_parsing": "Give a whole number.",
    "string_type": "Give text in quotes.",
    "list_type": "Give a list in square brackets.",
}
_PATTERNS = {
    ONE_LINE: ("has a line break or another control character", "Give one line of text."),
    WORD: ("not a name", "Give a letter or a digit, and then letters, digits and . _ @ - only."),
}


def _explain(field: str, finding: ErrorDetails) -> Mistake:
    kind, value = finding["type"], finding.get("input")
    context: Mapping[str, Any] = finding.get("ctx", {})
    if kind.startswith("union_tag") and isinstance(value, dict):
        tag = context["discriminator"].strip("'")
        field = f"{field}.{tag}".lstrip(".")
        if kind == "union_tag_not_found":
            fitting = " or ".join(_tags(tag, value.keys()) if value else ())
            remedy = f"Add the {tag} that you mean" + f", such as {fitting}" * bool(fitting)
            return Mistake.of(field, None, "required", f"{remedy}.")
        choices = context["expected_tags"].replace("'", "").split(", ")
        return Mistake.of(field, value.get(tag), f"unknown {tag}", choose_from(choices, value[tag]))
    if value is None and field and kind.endswith(("_type", "_not_found")):
        none = ' For no phonons, give {"huang_rhys": 0}.' * field.endswith("phonons")
        return Mistake.of(field, None, "cannot be null", f"Leave it out for its default.{none}")
    if kind in {"float_type", "int_type"} and isinstance(value, list):
        remedy = "Give one. To compute several values, make it an axis of a sweep."
        return Mistake.of(field, value, "a list, where a number belongs", remedy)
    if kind == "string_pattern_mismatch" and context["pattern"] in _PATTERNS:
        return Mistake.of(field, value, *_PATTERNS[context["pattern"]])
    if kind in {"model_type", "model_attributes_type", "dict_type", "union_tag_not_found"}:
        return Mistake.of(
            field or "(the whole)", value, "not an object", "Give an object in braces."
        )
    bounds = {k: f"{x:.15g}" if isinstance(x, float) else x for k, x in context.items()}
    remedy = _REMEDIES.get(kind, "Correct the value.").format_map(bounds)
    message = finding["msg"].replace("Input should", "should").replace("Field required", "required")
    return Mistake.of(field, None if kind == "missing" else value, message, remedy)
