import numpy as np
import pytest

from sirlib import Flow, Model, SolverError, catalog, euler, solve

DECAY = Model([Flow("I", None, "k*I")])


def test_decay_follows_the_exact_recurrence():
    found = euler(DECAY, {"k": 0.4}, {"I": 5}, np.arange(10) / 2)
    np.testing.assert_allclose(found["I"], 5 * 0.8 ** np.arange(10))


def test_the_error_is_first_order():
    def error(steps):
        arguments = {"beta": 1, "gamma": 0.4}, {"S": 99, "I": 1}, np.linspace(0, 20, steps + 1)
        return abs(
            euler(catalog.sir(), *arguments)["I"] - solve(catalog.sir(), *arguments)["I"]
        ).max()

    assert error(1000) / error(2000) == pytest.approx(2, rel=0.02)


def test_negative_counts_are_kept_with_a_warning():
    with pytest.warns(UserWarning, match="I negative"):
        assert euler(DECAY, {"k": 1}, {"I": 1}, [0, 3])["I"][-1] == -2


def test_overflow_raises():
    with pytest.raises(SolverError, match="shorter steps"):
        euler(DECAY, {"k": 1e3}, {"I": 1}, np.arange(200))
