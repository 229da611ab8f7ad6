"""A condition such as `disorder.site_sigma_cm1>=100`, checked against the fields that exist."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import choose_from
from nanoring_engine.index.catalogue import Holds, known_field
from nanoring_engine.index.fields import LONG_LIST, LONGEST_VALUE, Value

MOST_CONDITIONS, LONGEST_CONDITION = 20, 400
_FORM = re.compile(r"([^=!<>]*)(==|!=|<=|>=|=|<|>)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Condition:
    field: str
    operator: str
    value: Value


def condition_of(text: str) -> Condition:
    if len(text) > LONGEST_CONDITION:
        raise refusal("where", text, f"over {LONGEST_CONDITION} characters", "Shorten it.")
    if not (text.isprintable() and (parts := _FORM.fullmatch(text))):
        remedy = "Give a field, one of = != < <= > >=, and a value: disorder.site_sigma_cm1>=100."
        raise refusal("where", text, "not a condition", remedy)
    field, holds = known_field("where", parts[1].strip())
    operator, value = parts[2].replace("==", "="), _value(text, parts[3].strip(), holds)
    if value.number is None and operator not in {"=", "!="}:
        raise refusal("where", text, "only numbers have an order", "Use = or !=.")
    return Condition(field, operator, value)


def _value(condition: str, given: str, holds: Holds) -> Value:
    if (word := given.strip("\"'")) in holds.words:
        return Value(None, word)
    if holds.numbers and (number := _number(given)) is not None:
        return Value.of(number)
    if holds.lists and (value := _list(given)) is not None:
        if value.text != LONG_LIST:
            return value
        fault = f"a list of over {LONGEST_VALUE} characters cannot be searched"
        raise refusal("where", condition, fault, "Search by another field, or by a tag.")
    if not holds.numbers:
        raise refusal("where", condition, "no job has this value", choose_from(holds.words, word))
    more = ", or a list such as [0,1]" * holds.lists + "".join(f", or {w}" for w in holds.words)
    remedy = f"Give one number with a decimal point and no unit{more}. Repeat `where` for more."
    raise refusal("where", condition, "the value is not a number", remedy)


def _number(text: str) -> float | None:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return int(text) if text.isdecimal() else number
    return None


def _list(text: str) -> Value | None:
    with suppress(ValueError, OverflowError):
        found = json.loads(text)
        is_plain = json.dumps(found, ensure_ascii=False, allow_nan=False).isprintable()
        if isinstance(found, list) and is_plain:
            return Value.of(found)
    return None
