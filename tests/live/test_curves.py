"""The numbers that Chromium computes, against `solve` and against exact solutions."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.special import i0e, lambertw

import sirlib
from sirlib import Flow, Model, catalog, solve
from tests.live.figures import SCHOOL, in_the_book, move, script

pytestmark = pytest.mark.slow
BOOK = in_the_book()


def assert_agrees(panel, model, params, initial):
    assert panel["message"] == ""
    run = solve(model, params, initial, panel["times"])
    for name, found in zip(model.compartments, np.transpose(panel["states"]), strict=True):
        assert abs(found - run[name]).max() <= 1e-5 * run[name].max(), (name, params, initial)
    return run


def one_flow(rate, **more):
    """X flows to Y at `rate` for each of its members, so X(t) is exp(-integral of the rate)."""
    return {
        "model": Model([Flow("X", "Y", f"({rate})*X")], time="t"),
        "initial": {"X": 1},
        "data": None,
    } | more


def test_the_school_agrees_with_solve_at_every_corner(show):
    page = show(script())
    for corner in product((0, 1), repeat=3):
        beta, gamma, cases = (
            s[end] for s, end in zip(SCHOOL["sliders"].values(), corner, strict=True)
        )
        (panel,) = move(page, corner)
        params, initial = {"beta": beta, "gamma": gamma}, {"S": 763 - cases, "I": cases}
        run = assert_agrees(panel, catalog.sir(), params, initial)
        assert panel["curves"]["I"] == pytest.approx(run["I"], rel=1e-5)


SEASONS = Model(
    [
        Flow("S", "I", "beta*(1 + a*cos(2*pi*t/365))*S*I^0.9/N", infection=True),
        Flow("I", "R", "min(0.2*I, 30) + 0.05*ln(2 + abs(sin(t/20)))*I"),
        Flow("R", "S", "0.01*max(0.5, tanh(t/100))*R"),
        Flow(None, "C", "sqrt(I)*exp(-t/400)"),
    ],
    infected=["I"],
    time="t",
    people=["S", "I", "R"],
)
POWERS = Model(
    [
        Flow("S", "I", "beta*cos(pi*t/20)**k*(I/500 - 1)**k*S*I/N", infection=True),
        Flow("I", "R", "I/4"),
    ],
    infected=["I"],
    time="t",
)
HARD = {
    "negative bases": (POWERS, {"beta": (0.5, 2), "k": (2, 4, 2)}, {"S": 999, "I": 1}, (0, 60)),
    "every function": (SEASONS, {"beta": (0.1, 1), "a": (0, 1)}, {"S": 999, "I": 1}, (30, 760)),
    "stages": (
        catalog.seir(stages=4),
        {"beta": (0, 20), "sigma": (0.05, 10), "gamma": (0.05, 5)},
        {"S": 1e7, "I": 1},
        (0, 200),
    ),
    "return from a deep trough": (
        catalog.sirs(),
        {"beta": (1.2, 6), "gamma": (0.5, 1), "tau": (0.001, 0.2)},
        {"S": 0.1, "I": 1e-3, "R": 0.899},
        (0, 1500),
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_harder_models_agree_with_solve_at_the_corners_and_between(show, name):
    model, sliders, initial, times = HARD[name]
    params = {key: low for key, (low, *_) in sliders.items()}
    page = show(
        script(model=model, params=params, initial=initial, times=times, sliders=sliders, data=None)
    )
    between = np.random.default_rng(1).random((3, len(sliders))).tolist()
    for shares in [*product((0, 1), repeat=len(sliders)), *between]:
        (panel,) = move(page, shares)
        shown = dict(zip(sliders, map(float, panel["sliders"]), strict=True))
        assert_agrees(panel, model, shown, initial)


@pytest.mark.parametrize("name", BOOK)
def test_each_figure_of_the_book_agrees_with_solve_at_every_corner(show, name):
    page = show(BOOK[name])
    models = [eval(panel["model"], {"Model": Model, "Flow": Flow}) for panel in move(page)]
    for corner in [(), *product((0, 1), repeat=page.locator("input").count())]:
        for model, panel in zip(models, move(page, corner), strict=True):
            assert panel["message"] == "", panel["sliders"]
            initial = dict(zip(model.compartments, panel["states"][0], strict=True))
            assert_agrees(panel, model, panel["params"], initial)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - c)/w)^2)/w", math.sqrt(math.pi)),
        ("exp(-abs(t - c)/w)/w", 2),
        ("max(0, 1 - abs(t - c)/w)/w", 1),
        ("max(0, min(t - c, c + 2*w - t))/w^2", 1),
        ("(tanh(20*(t - c)/w) - tanh(20*(t - c - w)/w))/w", 2),
        ("1/(1 + exp(-30*(t - c)/w))/(1 + exp(30*(t - c - w)/w))/w", 1),
        ("exp(-(sin((t - c)/100)*100/w)^2)/w", math.sqrt(math.pi)),
    ],
)
def test_a_narrow_pulse_is_not_stepped_over(show, pulse, area):
    sliders = {"c": (13.37, 88.123), "w": (1e-4, 0.05, "log")}
    figure = one_flow(pulse, params={"c": 50, "w": 0.01}, times=(0, 100), sliders=sliders)
    page = show(script(**figure, readouts={"left": "final_X"}))
    for shares in [(), *product((0, 0.37, 1), repeat=2)]:
        (panel,) = move(page, shares)
        assert panel["readouts"]["left"] == pytest.approx(math.exp(-area), rel=1e-6), panel[
            "sliders"
        ]


def test_every_pulse_of_a_yearly_series_is_counted(show):
    rate = "exp(-k*(1 - cos(2*pi*(t - 0.3))))*sqrt(k)"  # each has the area sqrt(k) i0e(k)
    figure = one_flow(rate, params={"k": 1e7}, times=(0, 5), sliders={"k": (1, 1e7, "log")})
    (panel,) = move(show(script(**figure, readouts={"left": "final_X"})))
    area = math.sqrt(1e7) * i0e(1e7)
    assert panel["readouts"]["left"] == pytest.approx(math.exp(-5 * area), rel=1e-6)


def test_the_readouts_match_the_formulas_of_the_sir_model(show):
    names = ["R0", "R_eff", "peak_I", "peak_time_I", "final_S", "rmse", "peak_time_R", "beta*N"]
    readouts = {name: name for name in names}
    initial = {"S": "700 - I", "I": 1, "R": 63}
    page = show(script(initial=initial, times=(0, 400), readouts=readouts))
    (panel,) = move(page, [1, 0.5, 1])
    beta, gamma, cases = map(float, panel["sliders"])
    rho, start = 763 * gamma / beta, 700 - cases
    state = (catalog.sir(), {"beta": beta, "gamma": gamma}, initial | {"S": start, "I": cases})
    fine = np.linspace(0, 5, 50001)
    expected = [
        beta / gamma,
        start / rho,
        700 - rho + rho * math.log(rho / start),
        fine[solve(*state, fine)["I"].argmax()],
        -rho * lambertw(-start / rho * math.exp(-700 / rho)).real,
        sirlib.goodness_of_fit(SCHOOL["data"].counts, solve(*state, range(15))["I"]).rmse,
        400,
        763 * beta,
    ]
    for name, value in zip(names, expected, strict=True):
        tolerance = 1e-3 if name == "peak_time_I" else 1e-5
        assert panel["readouts"][name] == pytest.approx(value, rel=tolerance), name


def test_the_reproduction_numbers_are_those_of_r0_at_the_start(show):
    flows = [Flow("S", "E", "beta*(2 + cos(t))*S*(I + E/2)/N", infection=True)]
    model = Model([*flows, *catalog.seir().flows[1:]], infected=["E", "I"], time="t")
    params, initial = {"beta": 1, "sigma": 0.3, "gamma": 0.5}, {"S": 60, "I": 10, "R": 30}
    figure = {"model": model, "params": params, "initial": initial, "times": (2, 9), "data": None}
    readouts = {"basic": "R0", "now": "R_eff"}
    (panel,) = move(show(script(**figure, sliders={"beta": (0, 2)}, readouts=readouts)))
    basic, now = (sirlib.r0(model, params, at=state | {"t": 2}) for state in ({}, initial))
    assert panel["readouts"] == pytest.approx({"basic": basic, "now": now}, rel=1e-12)


def test_two_models_share_the_sliders_and_each_keeps_to_its_own_names(show):
    models = {"Closed": catalog.sir(), "Waning": catalog.sirs()}
    params = {"R0": 3, "gamma": 0.5, "beta": "R0*gamma", "tau": 0.1}
    figure = script(
        model=models,
        params=params,
        sliders={"R0": (1, 4)},
        curves={"Share": "I/N", "Return": "tau*R"},
        readouts={"Basic": "R0", "Immune for": "1/tau"},
    )
    closed, waning = move(show(figure), [1])
    initial = {"S": 762, "I": 1}
    assert_agrees(closed, catalog.sir(), {"beta": 2, "gamma": 0.5}, initial)
    run = assert_agrees(waning, catalog.sirs(), {"beta": 2, "gamma": 0.5, "tau": 0.1}, initial)
    assert waning["curves"]["Share"] == pytest.approx(run["I"] / 763, rel=1e-5)
    assert (list(closed["curves"]), closed["readouts"]) == (["Share"], {"Basic": 4})
    assert waning["readouts"] == {"Basic": 4, "Immune for": 10}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            {
                "model": catalog.sirs(),
                "params": {"beta": 1.2, "gamma": 0.5, "tau": 0.1},
                "sliders": {"tau": (0.1, 1e6, "log")},
            },
            "too stiff",
        ),
        ({"sliders": {"I": (1, 800)}}, "The starting S would be below zero"),
        (
            {"params": {"beta": 1.2, "p": 0, "gamma": "0.5 - p"}, "sliders": {"p": (0, 1)}},
            "gamma would be below zero",
        ),
        (one_flow("a/X", params={"a": 0}, sliders={"a": (0, 1)}), "X falls below zero"),
        (one_flow("-a*X", params={"a": 0}, sliders={"a": (0, 1)}), "grows without bound"),
        (one_flow("1/(1 - a)", params={"a": 0}, sliders={"a": (0, 1)}), "divides by zero"),
        (
            {
                "model": catalog.sirs(),
                "params": {"beta": 4, "gamma": 1, "tau": "0.1/x", "x": 1},
                "times": (0, 20000),
                "sliders": {"x": (1, 4000)},
            },
            "too low for a computer",
        ),
    ],
)
def test_where_it_cannot_solve_it_says_why_and_draws_no_curve(show, arguments, words):
    page = show(script(**arguments, readouts={"People": "N"}))
    before = page.locator(".sl-curve").count()
    page.locator("input").press("End")
    assert words in page.get_by_role("alert").inner_text()
    assert page.locator(".sl-curve").count() == 0
    assert page.locator("output").inner_text() == "–"
    page.get_by_role("button", name="Reset").click()
    assert page.locator(".sl-message").inner_text() == ""
    assert page.locator(".sl-curve").count() == before > 0


def test_an_outbreak_that_is_long_over_is_still_drawn(show):
    figure = script(times=(0, 5000), sliders={"gamma": (0.1, 1)}, readouts={"End": "final_I"})
    (panel,) = move(show(figure), [1])
    assert_agrees(panel, catalog.sir(), {"beta": 1.2, "gamma": 1}, {"S": 762, "I": 1})
    assert panel["readouts"]["End"] == 0
