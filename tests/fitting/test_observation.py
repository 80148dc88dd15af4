"""Starts, changes, rates that follow time and several series, on data whose truth is known."""

import datetime as dt
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from sirlib import Flow, Model, Outbreak, catalog, fit, solve

SIR, TRUTH, DAYS = catalog.sir(), {"beta": 0.6, "gamma": 0.25}, np.arange(0.0, 61, 2)
START = {"S": 9990, "I": 10}
RUN = solve(SIR, TRUTH, START, DAYS)
CLOSED = solve(SIR, TRUTH, START, DAYS, {13: {"beta": 0.15}})


def series(run, kind, first=0):
    if kind == "incidence":
        return Outbreak(DAYS[1:][first:], -np.diff(run["S"])[first:], kind)
    counts = {"prevalence": run["I"], "recovered": run["R"], "susceptible": run["S"]}
    return Outbreak(DAYS[first:], counts.get(kind, 10_000 - run["S"])[first:], kind)


KINDS = ["prevalence", "incidence", "cumulative", "recovered", "susceptible"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_start_may_come_long_before_the_first_count(kind):
    result = fit(SIR, series(RUN, kind, first=6), 10_000, 10, start=0)
    assert result.params == pytest.approx(TRUTH, rel=1e-3)
    assert (result.start, result.initial) == (0, START | {"R": 0})
    whole = series(RUN, kind)
    assert result.predict(whole.times) == pytest.approx(whole.counts, rel=1e-3, abs=0.05)


def test_new_cases_counted_at_the_start_are_the_first_cases():
    cases = Outbreak(DAYS, [10, *-np.diff(RUN["S"])], "incidence")
    assert fit(SIR, cases, 10_000, 10, start=0).params == pytest.approx(TRUTH, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_change_is_estimated(kind):
    result = fit(
        SIR, series(CLOSED, kind), 10_000, 10, {"gamma": 0.25}, changes={13: {"beta": None}}
    )
    assert result.r0 == pytest.approx(2.4, rel=1e-3)
    assert result.changes[13] == pytest.approx({"beta": 0.15}, rel=1e-3)
    again = solve(SIR, result.params, result.initial, DAYS, result.changes)
    assert again["I"] == pytest.approx(CLOSED["I"], rel=1e-2)


def test_a_known_change_is_held_and_may_lie_ahead():
    ill = series(CLOSED, "prevalence").until(12)
    result = fit(SIR, ill, 10_000, 10, {"gamma": 0.25}, changes={13: {"beta": 0.15}})
    assert result.predict(DAYS) == pytest.approx(CLOSED["I"], rel=1e-3)
    with pytest.raises(ValueError, match="held at 0.15"):  # noqa: RUF043
        result.interval("beta from 13")


def test_the_interval_of_a_change_is_its_profile():
    counts = np.random.default_rng(0).poisson(-np.diff(CLOSED["S"]))
    cases, options = Outbreak(DAYS[1:], counts, "incidence"), {"changes": {13: {"beta": None}}}
    result = fit(SIR, cases, 10_000, 10, {"gamma": 0.25}, likelihood="poisson", **options)

    def cost(beta, later):
        run = solve(SIR, TRUTH | {"beta": beta}, START, DAYS, {13: {"beta": later}})
        return -2 * stats.poisson.logpmf(counts, -np.diff(run["S"])).sum()

    ends = result.interval("beta from 13")
    for end in ends:
        lowest = optimize.minimize_scalar(cost, bounds=(0.5, 0.7), args=(end,)).fun
        assert lowest + 2 * result.log_likelihood == pytest.approx(
            stats.chi2.ppf(0.95, 1), abs=0.03
        )
    assert result.interval("r0 from 13") == pytest.approx(np.array(ends) / 0.25, rel=1e-3)
    assert list(result.to_frame().index)[:2] == ["R0", "R0 from 13"]


def test_time_is_on_the_outbreaks_axis_and_r0_is_taken_at_the_start():
    flows = [Flow("S", "I", "beta*(1 + a*sin(2*pi*t/40))*S*I/N", infection=True), SIR.flows[1]]
    model, params = Model(flows, ["I"], time="t"), TRUTH | {"a": 0.4}
    ill = Outbreak(DAYS + 10, solve(model, params, START, DAYS + 10)["I"], "prevalence")
    result = fit(model, ill, 10_000, 10)
    assert result.params == pytest.approx(params, rel=1e-3)
    assert result.r0 == pytest.approx(2.4 * 1.4, rel=1e-3)


def test_a_fit_does_not_step_over_a_pulse():
    model = Model([*SIR.flows, Flow("S", "R", "v*S*exp(-(t - 500)**2)")], ["I"], time="t")
    days = np.arange(520.0)
    left = solve(model, TRUTH | {"v": 0.5}, START, days)["S"]
    result = fit(model, Outbreak(days, left, "susceptible"), 10_000, 10, TRUTH)
    assert result.params["v"] == pytest.approx(0.5, rel=1e-3)


def test_a_reservoir_is_not_counted_as_people():
    flows = [
        Flow("S", "I", "beta*S*W/N", infection=True),
        Flow("I", "R", "gamma*I"),
        Flow(None, "W", "50*I"),
        Flow("W", None, "W"),
    ]
    model = Model(flows, ["I", "W"], people=["S", "I", "R"])
    ill = solve(model, {"beta": 0.02, "gamma": 0.25}, START | {"W": 20_000}, DAYS)["I"]
    result = fit(model, Outbreak(DAYS, ill, "prevalence"), 10_000, 10, initial={"W": 20_000})
    assert result.r0 == pytest.approx(0.02 * 50 / 0.25, rel=1e-3)


@pytest.mark.filterwarnings("ignore:Doubtful fit")  # the noise is not Gaussian
@pytest.mark.parametrize("likelihood", ["negative_binomial", "gaussian"])
def test_several_series_have_the_sum_of_their_likelihoods(likelihood):
    rng = np.random.default_rng(1)
    means = [0.2 * RUN["I"][::2], -0.6 * np.diff(RUN["S"])]
    ill, new = (rng.negative_binomial(n, n / (n + m)) for n, m in zip([30, 9], means, strict=True))
    both = [Outbreak(DAYS[::2], ill, "prevalence"), Outbreak(DAYS[1:], new, "incidence")]
    result = fit(SIR, both, 10_000, 10, reporting=[None, 0.6], likelihood=likelihood)

    def cost(x):
        beta, gamma, share, *noises = np.exp(x)
        run = solve(SIR, {"beta": beta, "gamma": gamma}, START, DAYS)
        total = 0
        for y, m, noise in zip(
            [ill, new], [share * run["I"][::2], -0.6 * np.diff(run["S"])], noises, strict=True
        ):
            if likelihood == "gaussian":
                total -= stats.norm.logpdf(y, m, noise).sum()
            else:
                total -= stats.nbinom.logpmf(y, 1 / noise, 1 / (1 + noise * m)).sum()
        return total

    noises = result.sigma if likelihood == "gaussian" else result.dispersion
    found = np.log([*result.params.values(), result.reporting[0], *noises])
    assert cost(found) == pytest.approx(-result.log_likelihood, abs=1e-4)
    assert optimize.minimize(cost, found).fun > cost(found) - 1e-3
    assert result.aic == pytest.approx(2 * cost(found) + 2 * 5, abs=1e-3)


def test_several_series_are_predicted_drawn_and_described():
    both = [
        series(RUN, "susceptible"),
        Outbreak(DAYS[3:], RUN["R"][3:], "prevalence", label="Well"),
    ]
    result = fit(SIR, both, 10_000, observed=[None, "R"])
    assert result.predict(DAYS[5:8]) == pytest.approx(np.array([RUN["S"], RUN["R"]])[:, 5:8], 1e-3)
    assert np.shape(result.band(DAYS[:4])) == (2, 2, 4)
    assert "susceptible counts and 28 prevalence counts of Well" in result._repr_markdown_()
    top, _ = result.plot()
    assert [text.get_text() for text in top.get_legend().texts] == ["Susceptible", "Well"]
    plt.close()


@pytest.mark.parametrize("process_noise", [False, True])
def test_a_fit_can_be_pickled(process_noise):
    result = fit(SIR, series(RUN, "prevalence").until(30), 10_000, 10, process_noise=process_noise)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.interval("r0") == result.interval("r0")
    assert copy.predict([40]) == result.predict([40])
    assert copy.lmfit.params["beta"].value == pytest.approx(result.params["beta"])


DATED = Outbreak(DAYS[2:], CLOSED["I"][2:], "prevalence", start_date=dt.date(2031, 3, 2))


@pytest.mark.parametrize("spelt", [str, dt.date.fromisoformat, pd.Timestamp])
def test_the_start_and_a_change_may_be_dates(spelt):
    options = {"start": spelt("2031-03-02"), "changes": {spelt("2031-03-15"): {"beta": None}}}
    result = fit(SIR, DATED, 10_000, 10, {"gamma": 0.25}, **options)
    assert result.start == 0
    assert result.changes == {13: pytest.approx({"beta": 0.15}, rel=1e-3)}
    low, high = result.interval("beta from 13")
    assert low < 0.15 < high


def test_dates_and_numbers_may_be_mixed_and_one_dated_series_is_enough():
    both, changes = [series(CLOSED, "incidence"), DATED], {70: {}, "2031-03-15": {"beta": 0.15}}
    result = fit(SIR, both, 10_000, 10, changes=changes)
    assert list(result.changes) == [13, 70]
    assert result.params == pytest.approx(TRUTH, rel=1e-3)


@pytest.mark.parametrize(
    ("outbreak", "options", "message"),
    [
        (DATED, {"start": "2031-03-07"}, "no later than the first count at 4"),
        (DATED, {"changes": {"15/03/2031": {"beta": None}}}, "a date like"),
        (DATED, {"changes": {"2031-03-15": {"beta": None}, 13: {"gamma": 1}}}, "Two entries"),
        (series(RUN, "prevalence"), {"start": "2031-03-02"}, "not days since a start_date"),
        (series(RUN, "prevalence"), {"changes": {"2031-03-15": {}}}, "not days since a start_date"),
    ],
)
def test_a_date_that_has_no_place_on_the_time_axis_is_refused(outbreak, options, message):
    with pytest.raises(ValueError, match=message):
        fit(SIR, outbreak, 10_000, **options)
