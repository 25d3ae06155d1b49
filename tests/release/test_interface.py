"""Programs written against any release keep working."""

import json
from pathlib import Path

import pytest

from release.describe import interface, public_things

STORED = Path(__file__).parent / "stored"
RELEASED = {
    (file.parent.name, name): description
    for file in sorted(STORED.glob("*/interface.json"))
    for name, description in json.loads(file.read_text("utf-8")).items()
}


def breaks(old, new):
    """Return the reasons why a call that fitted the old parameters may not mean the same now."""
    old, new = ([(*line.split(" ", 2), None)[:3] for line in lines] for lines in (old, new))
    now = {name: (place, kind, default) for place, (kind, name, default) in enumerate(new)}
    reasons = []
    for place, (kind, name, default) in enumerate(old):
        new_place, new_kind, new_default = now.pop(name, (None, "", None))
        if kind.startswith("VAR_"):
            is_kept = kind in [new_kind for new_kind, _, _ in new]
        elif kind == "KEYWORD_ONLY":
            is_kept = "KEYWORD" in new_kind
        else:
            is_kept = (new_place, new_kind) == (place, kind)
        if not is_kept:
            reasons.append(f"{name} is gone or has moved")
        # None leaves the choice to the function, whose results other tests hold.
        elif default is not None and new_default not in (default, "None"):
            reasons.append(f"the default of {name} was {default}")
    required = [name for name, (_, kind, default) in now.items() if not default and kind[0] != "V"]
    return reasons + [f"{name} is new and required" for name in required]


@pytest.mark.parametrize(("release", "name"), RELEASED)
def test_the_released_interface_remains(release, name):
    old, new = RELEASED[release, name], interface(public_things()[name])
    assert not breaks(old.get("parameters", []), new.get("parameters", []))
    for method, parameters in old.get("methods", {}).items():
        assert not breaks(parameters, new["methods"][method]), method
    for part in ("bases", "attributes"):
        assert set(old.get(part, [])) <= set(new.get(part, []))
    assert old.get("values", {}).items() <= new.get("values", {}).items()


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        ("POSITIONAL_OR_KEYWORD A None; KEYWORD_ONLY seed 0; KEYWORD_ONLY tol 1", False),
        ("POSITIONAL_OR_KEYWORD A; POSITIONAL_OR_KEYWORD tol 1", False),
        ("POSITIONAL_OR_KEYWORD A", True),
        ("POSITIONAL_OR_KEYWORD A; KEYWORD_ONLY tol 2", True),
        ("POSITIONAL_OR_KEYWORD A; KEYWORD_ONLY tol", True),
        ("POSITIONAL_OR_KEYWORD A; KEYWORD_ONLY tol 1; KEYWORD_ONLY seed", True),
        ("POSITIONAL_OR_KEYWORD tol 1; POSITIONAL_OR_KEYWORD A None", True),
        ("KEYWORD_ONLY A; KEYWORD_ONLY tol 1", True),
    ],
)
def test_a_break_is_told_from_an_addition(new, is_broken):
    old = ["POSITIONAL_OR_KEYWORD A", "KEYWORD_ONLY tol 1"]
    assert bool(breaks(old, new.split("; "))) == is_broken


@pytest.mark.parametrize(
    "page",
    sorted(STORED.glob("*/manual_*.txt")),
    ids=lambda page: f"{page.parent.name} {page.stem}",
)
def test_the_code_of_the_released_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec(compile(page.read_text("utf-8"), page.name, "exec"), namespace)
    assert len(namespace) > 1
