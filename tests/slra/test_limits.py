import numpy as np
import pytest

from nucnorm_kkt import (
    ConvergenceWarning,
    approximate_gcd,
    hankel_structure,
    identify_eiv,
    slra,
    slra_bounded,
    slra_regularized,
)

P, HANKEL = np.cos(np.arange(11.0) ** 2), hankel_structure(4, 8)
DEEP = hankel_structure(12, 19, block_shape=(2, 1))
CALLS = {
    "tones": lambda **limits: slra(HANKEL, P, 2, **limits),
    "kernel": lambda **limits: slra(HANKEL[[1, 0, 2, 3]], P, 3, **limits),
    "factors": lambda **limits: slra(DEEP, np.cos(np.arange(60) ** 2), 3, **limits),
    "nuclear": lambda **limits: slra(hankel_structure(2, 2), P[:3], 1, method="nuclear", **limits),
    "regularized": lambda **limits: slra_regularized(HANKEL, P, 2, **limits),
    "bounded": lambda **limits: slra_bounded(HANKEL, P, 2, **limits),
    "eiv": lambda **limits: identify_eiv(P, P[::-1], 1, **limits),
    "gcd": lambda **limits: approximate_gcd(P[:6], P[6:], 2, **limits),
    "degree": lambda **limits: approximate_gcd(P[:6], P[6:], max_error=0.9, **limits),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@each_call
def test_no_time_is_reported(call, capsys):
    with pytest.warns(ConvergenceWarning, match="time"):
        result = call(time_limit=0)
    assert (result.status, result.success, result.iterations) == ("time_limit", False, 0)
    assert not capsys.readouterr().out


@each_call
def test_the_log_and_the_common_fields(call, capsys):
    result = call(verbose=True)
    assert "iter" in capsys.readouterr().out
    assert result.success and result.message and result.solve_time > 0


@each_call
def test_no_memory_is_refused(call):
    with pytest.raises(MemoryError, match="memory_limit"):
        call(memory_limit=100)
