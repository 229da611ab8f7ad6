"""What a program written against a release may use is still there."""

import inspect

import typer

import nanoring
from nanoring._cli import app
from nanoring_engine.specs import make_plan
from nanoring_storage.settings import Settings
from support.engine import ROOT
from support.fixtures import on_sqlite


def of_python(name, thing):
    yield f"python {name}"
    if inspect.isclass(thing):
        yield from (f"python {name} is {base.__name__}" for base in thing.__mro__[1:-1])
        for member, value in vars(thing).items():
            if not member.startswith("_"):
                yield from of_python(f"{name}.{member}", value)
    if inspect.isfunction(thing) or thing is nanoring.Client:
        parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
        needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        yield f"python {name} needs ({', '.join(needed)})"
        for place, each in enumerate(parameters):
            where = f" at {place}" * (each.kind <= each.POSITIONAL_OR_KEYWORD)
            yield f"python {name} takes {each.replace(annotation=each.empty)}{where}"


def of_command(name, command):
    yield f"shell {name}"
    for each in command.params:
        if not getattr(each, "hidden", False):
            yield from (f"shell {name} {flag}" for flag in (*each.opts, *each.secondary_opts))
    for word, below in getattr(command, "commands", {}).items():
        yield from of_command(f"{name} {word}", below)


def of_http(document):
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            yield (name := f"http {method.upper()} {path}")
            yield from (f"{name} takes {each['name']}" for each in route.get("parameters", []))
    for name, schema in document["components"]["schemas"].items():
        yield from (f"json {name}.{field}" for field in schema.get("properties", {}))


def interface(openapi):
    for name in nanoring.__all__:
        yield from of_python(name, getattr(nanoring, name))
    yield from of_command("nanoring", typer.main.get_command(app))
    yield from of_http(openapi)
    yield from (f"setting NANORING_{name.upper()}" for name in Settings.model_fields)
    for kind in ("dynamics", "exciton_statistics", "absorption", "spectrum_2d"):
        for name, each in make_plan({"kind": kind}).variables.items():
            yield f"result {kind} {name}({', '.join(each.dims)}) in {each.units}"


@on_sqlite
def test_nothing_that_a_release_offered_is_gone(http):
    """Never change these files. A release that adds names adds a file."""
    present = set(interface(http.get("/openapi.json").json()))
    files = list((ROOT / "tests/data").glob("interface-*.txt"))
    assert files
    assert [line for f in files for line in f.read_text().splitlines() if line not in present] == []
