"""The manual's code runs, and every public name is documented."""

import dataclasses
import doctest
import importlib
import inspect
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest

import nucnorm_kkt
from nucnorm_kkt import plot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.rst", *sorted((ROOT / "docs").glob("*.rst"))]
CODE_BLOCK = re.compile(r"^\.\. code-block:: python\n((?:\n| .*\n)+)", re.MULTILINE)
PUBLIC = {name: getattr(module, name) for module in (nucnorm_kkt, plot) for name in module.__all__}
MODULES = ["", "plot", "cvxpy", "sklearn"]


def load(path):
    return importlib.import_module(f"nucnorm_kkt.{path}".rstrip("."))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if CODE_BLOCK.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in CODE_BLOCK.findall(page.read_text("utf-8")):
        exec(compile(textwrap.dedent(block), page.name, "exec"), namespace)
    assert len(namespace) > 1


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text("utf-8")
    shown = {"index.rst", "examples.rst"}  # these only show the READMEs on the site
    assert (
        set(re.findall(r"<docs/(\w+\.rst)>", readme)) == {page.name for page in PAGES[1:]} - shown
    )


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT / "docs/reference.rst").read_text("utf-8"), re.M)
    names = [f"{path}.{name}".lstrip(".") for path in MODULES for name in load(path).__all__]
    assert sorted(listed) == sorted(names)


@pytest.mark.parametrize("path", MODULES)
def test_the_examples_in_the_docstrings_hold(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = load(path)
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner(verbose=False)
    names = {"np": np, "nucnorm_kkt": nucnorm_kkt, **PUBLIC}
    examples = doctest.DocTestFinder(recurse=False).find(module, globs=names)
    for name in module.__all__:
        examples += finder.find(getattr(module, name), name, module=False, globs=names)
    assert not [example.name for example in examples if runner.run(example).failed]


def documented_names(doc):
    entries = re.findall(r"^(\*{0,2}\w+(?:, \w+)*)(?: :.*)?$", doc, re.MULTILINE)
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def arguments(function):
    return {name for name in inspect.signature(function).parameters if name not in ("self", "cls")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_and_field_is_documented(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    documented = documented_names(inspect.getdoc(thing))
    if inspect.isfunction(thing):
        assert arguments(thing) <= documented
        return
    if dataclasses.is_dataclass(thing):
        assert {f.name for f in dataclasses.fields(thing) if f.name[0] != "_"} <= documented
    for key, method in vars(thing).items():
        if inspect.isfunction(method) and key[0] != "_":
            doc = inspect.getdoc(getattr(thing, key))
            assert doc, key
            assert arguments(method) <= documented_names(doc), key
