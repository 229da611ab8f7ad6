"""Spec files: JSON, YAML and TOML."""

import json
import re
import tomllib
from typing import Any, ClassVar

import yaml

from nanoring_engine.base.json_data import without_repeats
from nanoring_engine.readers.source import Source

_SPACE = "[\u00a0\u2000-\u200a\u202f\u3000]"
# Quoted text, which stays as it is, or a typographic space that is not inside a phrase.
_ODD_SPACE = re.compile(rf"""("[^"\n]*"|'[^'\n]*')|(?<!\w){_SPACE}|{_SPACE}(?!\w)""")


class _Loader(yaml.SafeLoader):
    """Reads numbers as JSON does. PyYAML would take 1e-7 for text, 010 for 8 and `no` for false."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        without_repeats([(str(key.value), None) for key, _ in node.value])
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
    "merge": "<<",
}.items():
    _Loader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_tag}", re.compile(rf"(?:{_pattern})\Z"), None
    )


def parse(source: Source) -> Any:
    """By the file's suffix. Without a known one it is JSON if it starts with a brace."""
    text, suffix = source.text, source.plain_name.rpartition(".")[2]
    if not text.isascii():  # what is pasted from a web page has no-break spaces
        text = _ODD_SPACE.sub(lambda found: found[1] or " ", text)
    if suffix not in {"json", "toml", "yaml", "yml"}:
        suffix = "json" if text.lstrip().startswith("{") else "yaml"
    line = None
    try:
        if suffix == "json":
            return json.loads(text, object_pairs_hook=without_repeats)
        return tomllib.loads(text) if suffix == "toml" else yaml.load(text, _Loader)
    except json.JSONDecodeError as error:
        line, fault = error.lineno, error.msg
    except yaml.MarkedYAMLError as error:
        line, fault = (
            error.problem_mark.line + 1 if error.problem_mark else None,
            str(error.problem),
        )
    except (ValueError, KeyError, AttributeError, yaml.YAMLError) as error:
        fault = str(error).partition("\n")[0]
    except RecursionError:
        fault = "it is nested too deep"
    raise source.fault(line, None, f"not valid {suffix.upper()}: {fault}", "Correct it.")
