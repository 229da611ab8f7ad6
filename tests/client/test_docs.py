"""The commands, code and specs in the README and the docs."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import yaml
from nbclient import NotebookClient

import nanoring
from nanoring_engine.specs import make_plan
from nanoring_storage.settings import Settings
from support.engine import ROOT
from support.fixtures import on_sqlite
from support.structures import TUTORIAL_FILES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
INTERPRETERS = {"sh": ["sh", "-e"], "python": [sys.executable]}


def blocks(page, languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in TUTORIAL_FILES.items():
        (tmp_path / name).write_text(text)
    shutil.copy(ROOT / "examples/fmo_spectra.json", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def env(service, token):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {
        "NANORING_URL": service.url,
        "NANORING_TOKEN": token,
        "PATH": path,
        "no_proxy": "*",
    }


@on_sqlite
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, INTERPRETERS)], ids=lambda p: p.name
)
def test_the_commands_and_the_code_run(env, folder, page):
    for language, code in blocks(page, INTERPRETERS):
        run = subprocess.run(
            INTERPRETERS[language], input=code, env=env, capture_output=True, text=True
        )
        assert run.returncode == 0, code + run.stderr


@on_sqlite
def test_the_notebook_runs_and_shows_tables_and_pictures(env, folder):
    def shown(notebook):
        return [
            [sorted(out.get("data", out)) for out in c.get("outputs", [])] for c in notebook.cells
        ]

    notebook = nbformat.read(ROOT / "docs/explore.ipynb", as_version=4)
    stored = shown(notebook)
    NotebookClient(notebook).execute(env=env)
    assert shown(notebook) == stored
    assert {"text/html", "image/png"} <= {kind for cell in stored for out in cell for kind in out}


def test_the_specs_are_valid(folder):
    specs = [
        json.loads(code) if language == "json" else yaml.safe_load(code)
        for page in PAGES
        for language, code in blocks(page, {"json", "yaml"})
    ]
    assert len(specs) >= 3
    assert all(make_plan(nanoring.load_spec(spec)).realizations for spec in specs)


def test_the_readme_s_make_targets_exist():
    targets = re.findall(r"^\$ make (\w+)", PAGES[0].read_text(), re.MULTILINE)
    assert {"run", "test"} <= set(targets)
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or f"# {anchor}\n" in re.sub(r"(?<!#) ", "-", linked.read_text().lower())


def test_every_setting_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    for name in map(str.upper, Settings.model_fields):
        assert f"`{name}`" in text or f"`{name.removeprefix('MAX_')}`" in text, name
