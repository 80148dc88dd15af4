"""Each common mistake gets its warning and remedy. In other tests a stray warning is an error."""

import warnings

import numpy as np
import pytest

from sirlib import Outbreak, catalog, fit, school_outbreak, simulate, solve
from tests.fitting.marks import doubted_school

SIR, SCHOOL, DAYS = catalog.sir(), school_outbreak(), np.arange(0, 61, 2)
RUN = solve(SIR, {"beta": 0.6, "gamma": 0.25}, {"S": 9990, "I": 10}, DAYS)
CASES = np.random.default_rng(0).poisson(-np.diff(RUN["S"]))


def doubts(outbreak, population=10_000, model=SIR, **arguments):
    with pytest.warns(UserWarning, match="Doubtful fit") as caught:
        result = fit(model, outbreak, population, **arguments)
    assert [str(w.message) for w in caught] == [f"Doubtful fit. {w}" for w in result.warnings]
    assert {w.filename for w in caught} == {__file__}
    return " ".join(result.warnings)


@pytest.mark.parametrize("last", [8, 14, 30])
@pytest.mark.parametrize("kind", ["prevalence", "incidence"])
@pytest.mark.slow
def test_a_running_total_passed_as_something_else(kind, last):
    total = Outbreak(DAYS[1:][:last], CASES.cumsum()[:last], kind)
    assert "kind='cumulative'" in doubts(total)


def test_prevalence_passed_as_incidence():
    assert "1523 cases" in doubts(Outbreak(SCHOOL.times, SCHOOL.counts, "incidence"), 763)


@pytest.mark.parametrize("kind", ["incidence", "cumulative"])
def test_data_that_only_rise(kind):
    counts = CASES[:7] if kind == "incidence" else CASES[:7].cumsum()
    text = doubts(Outbreak(DAYS[1:8], counts, kind))
    assert "only rise" in text
    assert "fixed={'gamma'" in text


@pytest.mark.parametrize("likelihood", ["negative_binomial", "poisson", "gaussian"])
@pytest.mark.parametrize("counts", [[0] * 8, [5] * 8, [40, 22, 13, 6, 4, 1, 1, 0]])
def test_no_outbreak(counts, likelihood):
    assert "no outbreak" in doubts(Outbreak(range(8), counts, "prevalence"), likelihood=likelihood)


def test_a_parameter_on_its_bound():
    assert "bound of tau" in doubts(SCHOOL, 763, catalog.sirs(), initial_infected=1)


def test_a_parameter_that_the_data_leave_open():
    text = doubts(SCHOOL, 763, catalog.seir(), initial_infected=1)
    assert "sigma is not identified" in text
    assert "fixed={'sigma'" in text


def test_missed_cases_that_pass_for_an_r0_near_one():
    assert "reporting=None" in doubts(Outbreak(DAYS[1:], CASES // 20, "incidence"))


def test_a_second_wave_that_the_model_cannot_follow():
    days = np.arange(80)
    waves = 500 * np.exp(-(((days - 25) / 8) ** 2)) + 300 * np.exp(-(((days - 55) / 8) ** 2))
    assert "totals disagree" in doubts(Outbreak(days, waves.round(), "prevalence"))
    assert "long stretches" in doubts(Outbreak(days, waves.round(), "prevalence"), reporting=None)


def test_fractions_under_a_likelihood_for_counts():
    shares = Outbreak(DAYS, RUN["I"] / 10_000, "prevalence")
    assert "like fractions" in doubts(shares, 1, initial_infected=0.001, fixed={"gamma": 0.25})


@pytest.mark.parametrize("likelihood", ["negative_binomial", "poisson"])
def test_poisson_counts_raise_no_doubt(likelihood):
    outbreak = Outbreak(DAYS[1:], CASES, "incidence")
    assert fit(SIR, outbreak, 10_000, likelihood=likelihood).warnings == []


@pytest.mark.parametrize("limit", ["likelihood.MAX_SECONDS", "optimize.MAX_EVALUATIONS"])
def test_a_search_that_is_cut_short_says_so(monkeypatch, limit):
    monkeypatch.setattr(f"sirlib.fitting.{limit}", -1)
    assert "limit of work" in doubts(SCHOOL, 763)


@doubted_school
def test_a_profile_that_is_cut_short_claims_nothing_and_is_not_kept(monkeypatch):
    result = fit(SIR, SCHOOL, 763, 1)
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="wider"):
        patch.setattr("sirlib.fitting.likelihood.MAX_SECONDS", -1)
        assert result.interval("r0") == (0, np.inf)
    assert result.interval("r0")[1] < 4


@pytest.mark.parametrize("likelihood", ["negative_binomial", "poisson", "gaussian"])
def test_a_delay_between_two_series_is_named_and_its_remedy_works(likelihood):
    days, rng = np.arange(81), np.random.default_rng(0)
    new = -np.diff(solve(SIR, {"beta": 0.5, "gamma": 0.25}, {"S": 9990, "I": 10}, days)["S"])
    first, second = Outbreak(days[1:], rng.poisson(new), "incidence"), rng.poisson(0.1 * new[:-11])
    options = {"initial_infected": 10, "reporting": [1, None], "likelihood": likelihood}
    text = doubts([first, Outbreak(days[12:], second, "incidence")], **options)
    assert "A delay between the series" in text
    assert "reporting=None" not in text
    with warnings.catch_warnings(action="ignore"):
        result = fit(SIR, [first, Outbreak(days[12:] - 11, second, "incidence")], 10_000, **options)
    assert "delay" not in " ".join(result.warnings)
    assert (result.r0, result.reporting[1]) == pytest.approx((2, 0.1), rel=0.05)


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"reporting": None}, "reporting=None"),
        ({"initial_infected": None}, "initial_infected=None"),
        ({"changes": {5: {"beta": None}}}, "changes={time"),
        ({"changes": {5: {"beta": None}}}, "Try changes="),
        ({"model": catalog.sir(stages=2)}, "a model with stages"),
        ({"process_noise": True}, "process_noise=True"),
    ],
)
@pytest.mark.parametrize("likelihood", ["negative_binomial", "gaussian"])
@pytest.mark.slow
def test_advice_never_repeats_what_was_given(given, advice, likelihood):
    days = np.arange(0, 80, 2)
    waves = 500 * np.exp(-(((days - 25) / 8) ** 2)) + 300 * np.exp(-(((days - 55) / 8) ** 2))
    options = {"initial_infected": 1, "likelihood": likelihood} | given
    assert advice not in doubts(Outbreak(days, waves.round(), "prevalence"), **options)


@pytest.mark.slow
def test_forecasts_that_add_up_to_too_many_are_called_forecasts():
    days, rates = np.arange(29), {"beta": 0.6, "gamma": 0.25}
    run = simulate(SIR, rates, {"S": 1195, "I": 5}, days, seed=1, changes={12: {"beta": 0.12}})
    college = Outbreak(days[1:], -np.diff(run["S"][0]), "incidence")
    text = doubts(college, 1200, initial_infected=5, fixed={"gamma": 0.25}, process_noise=True)
    assert "forecasts, each made one count ahead" in text and "fitted curve" not in text


@pytest.mark.slow
def test_lmfit_does_not_claim_to_have_ended_a_search_that_we_ended():
    with warnings.catch_warnings(action="ignore"):
        result = fit(catalog.seir(), SCHOOL, 763, 1, likelihood="poisson")
    assert "gained almost nothing" in result.lmfit.message
