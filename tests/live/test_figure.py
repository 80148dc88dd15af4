"""What `explore` puts in a notebook, and the calls that it refuses."""

import base64
import os
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy

import sirlib
from sirlib import Flow, Model, Outbreak, catalog, solve
from sirlib.report.figures import FIGURE_TYPE
from tests.book.pages import ROOT
from tests.live.figures import SCHOOL, SCRIPT, displayed, script


def test_the_output_has_a_script_a_still_alt_text_and_a_record():
    output, caption = displayed(curves=["I"], xlabel="Days", alt="One wave.", caption="**Fig.**")
    data, metadata = output._repr_mimebundle_()
    assert set(data) == {SCRIPT, "image/png", "text/plain", FIGURE_TYPE}
    assert base64.b64decode(data["image/png"]).startswith(b"\x89PNG")
    assert data["text/plain"] == metadata["image/png"]["alt"] == "One wave."
    assert caption._repr_markdown_() == "**Fig.**"
    assert not plt.get_fignums()

    (panel,) = data[FIGURE_TYPE]["panels"]
    _, curve, days, counts = (np.array(text.split(), dtype=float) for text in panel["series"])
    assert "Days" in panel["words"]
    assert curve.max() == pytest.approx(763 - 763 / 2.4 * (1 + np.log(2.4 * 762 / 763)), rel=1e-4)
    assert (list(days), list(counts)) == (list(range(15)), list(SCHOOL["data"].counts))


def test_the_still_gives_the_readouts_and_the_values_of_the_sliders(monkeypatch):
    stills = []
    monkeypatch.setattr("sirlib.live.figure.picture", lambda f, _: stills.append(f) or ({}, {}))
    names = ["R0", "rmse", "peak_I", "peak_time_I", "peak_time_S", "final_S", "1/(I - 1)"]
    displayed(readouts={name: name for name in names}, labels={"beta": "$1 or $2"}, yscale="log")
    words = " ".join(stills[0].get_supxlabel().split())
    plt.close(stills[0])

    fine = np.linspace(0, 14, 14001)
    run = solve(catalog.sir(), SCHOOL["params"], {"S": 762, "I": 1}, fine)
    rmse = sirlib.goodness_of_fit(SCHOOL["data"].counts, run["I"][::1000]).rmse
    assert words == (
        f"R0: 2.40; rmse: {rmse:.0f}; peak_I: {run['I'].max():.0f}; "
        f"peak_time_I: {fine[run['I'].argmax()]:.2f}; peak_time_S: 0; final_S: {run['S'][-1]:.0f}; "
        r"1/(I - 1): undefined \$1 or \$2 = 1.2; γ = 0.5; I at the start = 1 "
        "For the sliders, open the web page or run this cell."
    )


def test_every_way_of_giving_a_thing_makes_the_same_script():
    table, (beta, gamma) = sirlib.school_table(), sympy.symbols("beta gamma")
    usual = script(curves=["I"], readouts={"R": "beta/gamma/2"})
    for same in [
        {"data": {"I": table["I"]}},
        {"data": {"I": (range(15), list(table["I"]))}},
        {"times": np.linspace(0, 14, 57)},
        {"curves": "I"},
        {"readouts": {"R": 0.5 * beta / gamma}},
        {"readouts": {"R": "R0/2"}},
        {"params": {"beta": np.nextafter(1.2, 2), "gamma": sympy.Rational(1, 2)}},
    ]:
        assert script(**{"curves": ["I"], "readouts": {"R": "beta/gamma/2"}} | same) == usual, same


def tangled_script():
    seasons = Model([Flow("S", "I", "max(a, min(sin(t), cos(t - a), beta))*S*I/N")], time="t")
    return script(
        model={"Seasons": seasons, "Stages": catalog.seir(2)},
        params={"beta": 1, "a": 0, "sigma": 1, "gamma": 1},
        sliders={"a": (0, 1)},
        readouts={"Mixed": "peak_I/final_S + rmse*peak_time_I"},
    )


@pytest.mark.slow
def test_the_script_is_the_same_in_every_process():
    """Python orders a set of names differently in each, and that must not show."""
    code = "from tests.live.test_figure import tangled_script; print(tangled_script())"
    elsewhere = subprocess.check_output(
        [sys.executable, "-X", "utf8", "-c", code],
        cwd=ROOT,
        env=os.environ | {"PYTHONHASHSEED": "1"},
        encoding="utf-8",
    )
    assert elsewhere == tangled_script() + "\n"


ALONE = Model([Flow("X", "Y", "gamma*X")])
REFUSED = [
    ({"model": [catalog.sir()]}, "several by title"),
    ({"model": {"a": catalog.sir(), "b": ALONE}, "curves": ["I"]}, "'b' has none of the curves"),
    ({"params": {"beta": 1}}, "Missing parameter 'gamma'"),
    ({"params": {"beta": 1, "gama": 1}}, "Did you mean 'gamma'"),
    ({"params": {"beta": 1, "gamma": 1, "N": 763}}, "N is the sum"),
    ({"params": {"beta": 1, "gamma": 1, "I": 1}}, "Give its starting size in initial"),
    ({"params": {"beta": [1, 2], "gamma": 1}}, "must be one number"),
    ({"params": {"beta": "2*gamma", "gamma": "beta/2"}}, "depends on itself"),
    ({"params": [1, 2]}, "by name"),
    ({"initial": {"S": "N - I", "I": 1}}, "uses 'N', which has no value"),
    ({"initial": {"S": "763 -", "I": 1}}, "not arithmetic"),
    ({"initial": {"S": 762, "J": 1}}, "Unknown compartment 'J'"),
    ({"model": catalog.sir(2), "initial": {"I": 1, "I1": 1}}, "only one of them"),
    ({"times": [0]}, "a first and a last"),
    ({"times": (0, 10)}, "beyond times"),
    ({"sliders": {}}, "must give a range"),
    ({"sliders": {"R": (0, 1)}}, "no starting value"),
    ({"sliders": {"S": (0, 1)}}, "is a formula"),
    ({"sliders": {"beta": 2}}, r"needs \(low, high\)"),
    ({"sliders": {"beta": (1, 2, "ln")}}, r"needs \(low, high\)"),
    ({"sliders": {"beta": (2, 1)}}, "low end first"),
    ({"sliders": {"beta": (-1, 2)}}, "not negative"),
    ({"sliders": {"beta": (2, 3)}}, "outside its slider"),
    ({"sliders": {"beta": (0, 3, "log")}}, "cannot reach zero"),
    ({"sliders": {"beta": (0, 3, 1e-9)}}, "Change its step"),
    ({"labels": {"S": "Well"}}, "The sliders are"),
    ({"curves": ["E"]}, "Cannot draw E"),
    ({"curves": []}, "curves is empty"),
    ({"data": [1, 2, 3]}, "must be an Outbreak"),
    ({"data": {"I": [1, 2, 3]}}, r"must be \(times, counts\)"),
    ({"data": Outbreak([1, 2], [3, 4], "incidence")}, "New cases"),
    ({"data": Outbreak([1, 2], [3, 4], "cumulative")}, "Name the formula"),
    ({"readouts": ["R0"]}, "map labels to formulas"),
    ({"readouts": {"Top": "peak"}}, "names such as peak_I"),
    ({"readouts": {"Error": "rmse"}, "data": None}, "with data, rmse"),
    ({"readouts": {"W": sympy.LambertW(sympy.Symbol("beta"))}}, "that a browser lacks"),
    ({"model": catalog.sir(incidence="mass_action"), "readouts": {"R": "R0"}}, r"beta\*N/gamma"),
    ({"ylim": (1, 0)}, "the lower first"),
    ({"ylim": (0, 1), "yscale": "log"}, "cannot reach zero"),
    ({"yscale": "logit"}, "'linear' or 'log'"),
    ({"xlabel": 3}, "must be text"),
]


@pytest.mark.parametrize(("arguments", "words"), REFUSED)
def test_a_bad_call_is_refused_with_the_remedy(arguments, words):
    with pytest.raises(ValueError, match=words):
        displayed(**arguments)
    assert not plt.get_fignums()
