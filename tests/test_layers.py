"""Imports point down, and importing the package is free of optional dependencies."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import nucnorm_kkt

PACKAGE = Path(nucnorm_kkt.__file__).parent
LAYERS = [
    {"_cvxopt", "_status", "_progress", "_parallel"},
    {"_validation"},
    {"_linalg", "_memory"},
    {"_operators", "_limits", "_factors", "_quasi_newton"},
    {"_terms"},
    {"_problem"},
    {"_conic"},
    {"_newton", "_scaling", "_presolve"},
    {"_plugin"},
    {"_methods"},
    {"_planning"},
    {"_driver"},
    {"_solve", "_path", "_program"},
    {"_models"},
    {"_sysid", "_lmi", "_least_norm", "_control", "_slra"},
    {"_pickles"},
    {"cvxpy", "plot", "sklearn", "__init__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


@pytest.mark.parametrize("part", sorted({Path(module.parts[0]).stem for module in MODULES}))
def test_imports_point_down(part):
    imported = {
        (node.module or node.names[0].name).split(".")[0]
        for module in MODULES
        if Path(module.parts[0]).stem == part
        for node in ast.walk(ast.parse((PACKAGE / module).read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level == len(module.parts)
    }
    assert max((LEVEL[name] for name in imported), default=-1) < LEVEL[part]


def test_the_check_and_the_certificates_take_nothing_from_the_scaling():
    assert LEVEL["_problem"] < LEVEL["_scaling"]
    assert {"check.py", "certificates.py", "incumbent.py"} <= {
        module.name for module in MODULES if module.parts[0] == "_problem"
    }
    # Nor is a scaling passed to them: nothing in their layer so much as names one.
    for path in (PACKAGE / "_problem").glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        names = {getattr(node, key, None) for node in nodes for key in ("id", "attr", "arg")}
        assert not {"Scaling", "scaling", "Units", "units"} & names, path.name


def test_no_optional_dependency_is_imported():
    script = "import sys, nucnorm_kkt; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "cvxopt" in loaded.split()
    assert not {"matplotlib", "tqdm", "pandas", "control", "cvxpy", "sklearn"} & set(loaded.split())
