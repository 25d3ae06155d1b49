"""One vocabulary of settings and result fields, over every public function."""

import dataclasses
import enum
import inspect
import warnings

import numpy as np
import pytest
from scipy import signal

import nucnorm_kkt as nk

GENERATOR = np.random.default_rng(0)
A, B = GENERATOR.standard_normal((3, 5, 4)), GENERATOR.standard_normal((5, 4))
U = GENERATOR.standard_normal(60)
Y = signal.lfilter([0, 1], [1, -0.7], U) + 0.05 * GENERATOR.standard_normal(60)
TABLE = np.where(np.eye(5, 4) > 0, np.nan, np.outer(np.arange(1, 6), np.arange(1, 5)))
TONE, HANKEL = np.cos(np.arange(9)) + 0.01 * Y[:9], nk.hankel_structure(3, 7)

# Every iterative function, with the arguments of a small problem.
CALLS = {
    "approximate_gcd": ([1, -3, 2], [1, -1.01], 1),
    "complete_matrix": (TABLE,),
    "denoise_outputs": (U, Y, 1.0),
    "design_controller": (([0.3], [1, -0.7]), np.where(np.arange(9) < 4, 0, 0.9), 1.1),
    "identify": (U, Y, 1),
    "identify_eiv": (U, Y, 1),
    "least_nucnorm": (A, np.ones(3)),
    "nucnorm_approx": (A, B),
    "nucnorm_path": (A, B, 1.0, None, [1.0, 2.0]),
    "nucnorm_regularized": (A, B, 1.0),
    "output_feedback": (np.diag([1.0, -2.0]), np.eye(2), np.eye(2), 0, 0.5),
    "rank_lmi": ([np.array([np.diag([1.0, 0]), np.diag([0, 1.0])])], [1]),
    "robust_pca": (TABLE,),
    "slra": (HANKEL, TONE, 2),
    "slra_bounded": (HANKEL, TONE, 3.0),
    "slra_regularized": (HANKEL, TONE, 2.0),
}
DIRECT = {
    *("cone_program", "least_nucnorm_program", "make_kktsolver", "make_least_nucnorm_kktsolver"),
    *("hankel_structure", "sylvester_structure", "toeplitz_structure"),
    *("impulse_response", "realize"),
}
PUBLIC = {name: getattr(nk, name) for name in nk.__all__}
every_call = pytest.mark.parametrize("name", CALLS)


def test_every_function_is_listed():
    functions = {name for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
    assert functions == set(CALLS) | DIRECT


@every_call
def test_the_five_settings_are_taken_and_only_verbose_prints(name, capsys):
    settings = {"tol": 1e-6, "max_iter": 500, "time_limit": 60, "memory_limit": 1e9}
    result = PUBLIC[name](*CALLS[name], **settings, verbose=False)
    assert capsys.readouterr() == ("", "")
    if hasattr(result, "status"):
        assert type(result.status) in PUBLIC.values()
        assert result.success is True
        assert result.message and result.iterations >= 0 and result.solve_time > 0
    PUBLIC[name](*CALLS[name], verbose=True)
    assert capsys.readouterr().out


@every_call
@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("tol", -1e-3, "tol must be positive"),
        ("tol", np.nan, "tol contains NaN"),
        ("max_iter", 2.5, "max_iter must be an integer"),
        ("max_iter", -1, "max_iter must be at least"),
        ("time_limit", -1, "time_limit must be nonnegative"),
        ("memory_limit", 0, "memory_limit must be positive"),
    ],
)
def test_the_checks_are_the_same(name, setting, value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PUBLIC[name](*CALLS[name], **{setting: value})


@pytest.mark.parametrize(
    "name", [name for name in CALLS if "seed" in inspect.signature(PUBLIC[name]).parameters]
)
def test_every_seed_is_read_alike(name):
    for seed in (3, np.int64(3), None, np.random.default_rng(3)):
        assert PUBLIC[name](*CALLS[name], seed=seed).success
    with pytest.raises(TypeError, match="seed must be an integer"):
        PUBLIC[name](*CALLS[name], seed=0.5)


@every_call
def test_the_limits_act(name):
    with pytest.raises(MemoryError, match="memory_limit"):
        PUBLIC[name](*CALLS[name], memory_limit=8)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = PUBLIC[name](*CALLS[name], time_limit=0)
    assert getattr(result, "success", False) or any("time_limit" in str(w.message) for w in said)


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if dataclasses.is_dataclass(PUBLIC[name])]
)
def test_a_result_with_a_status_has_the_four_fields(name):
    names = {field.name for field in dataclasses.fields(PUBLIC[name])} | set(dir(PUBLIC[name]))
    assert "status" not in names or {"success", "message", "iterations", "solve_time"} <= names


def test_a_status_equals_its_name():
    kinds = [thing for thing in PUBLIC.values() if isinstance(thing, enum.EnumMeta)]
    assert len(kinds) >= 3
    assert all(member == member.name.lower() == str(member) for kind in kinds for member in kind)
