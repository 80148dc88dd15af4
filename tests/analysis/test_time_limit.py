"""A time limit counts only the work that it limits, and running out is not remembered."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy

from sirlib import catalog, equilibrium_formulas, r0, r0_formula
from sirlib.analysis import time_limit
from sirlib.fitting import likelihood
from tests.models.textbook import deaths, declare


def spin(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass
    return True


def test_each_thread_has_the_whole_limit(monkeypatch):
    monkeypatch.setattr(time_limit, "SECONDS", 0.3)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda _: time_limit.within_time_limit(lambda: spin(0.15)), range(4)))


@pytest.mark.slow
def test_six_threads_each_get_their_formulas():
    def endemic(_):
        return equilibrium_formulas(catalog.sirs(stages=22), total=sympy.Symbol("X"))[1]["S"]

    with ThreadPoolExecutor(6) as pool:
        assert set(map(str, pool.map(endemic, range(6)))) == {"X*gamma/beta"}


def test_a_fit_is_not_charged_for_another_thread(monkeypatch):
    monkeypatch.setattr(likelihood, "MAX_SECONDS", 0.1)
    clock, other = likelihood.TimeLimit(1), threading.Thread(target=spin, args=[0.2])
    other.start()
    other.join()
    assert not clock.run_out()
    assert spin(0.2) and clock.run_out()


def test_running_out_of_time_is_not_remembered(monkeypatch):
    model = declare("- > S b; S >> I beta*S*I" + deaths("S I"), "I")
    with monkeypatch.context() as patch:
        patch.setattr(time_limit, "SECONDS", 0.01)
        patch.setattr("sirlib.analysis.disease_free.solve_system", lambda *_: spin(5))
        with pytest.raises(ValueError, match="time limit"):
            r0_formula(model)
        assert r0(model, {"b": 6, "beta": 2, "mu": 2}) == pytest.approx(3)
    assert str(r0_formula(model)) == "b*beta/mu**2"
