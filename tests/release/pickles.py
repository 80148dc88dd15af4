"""Results of every kind, and what a user can read from each.

To record a release, run this file on that release's code, with a folder as its argument. It
writes a pickle of each result there, and `values.json`.
"""

import dataclasses
import datetime as dt
import json
import pickle
import sys
import warnings
from functools import singledispatch
from pathlib import Path

import numpy as np
import sympy

import sirlib
from sirlib import Flow, Model, Outbreak, catalog, fit, solve
from sirlib.report import Claims, read_findings

FIT_ATTRIBUTES = (
    "population likelihood process_noise params changes start initial_infected initial r0 "
    "reporting dispersion sigma residuals log_likelihood aic warnings"
)
SIR, SCHOOL = catalog.sir(), sirlib.school_outbreak()
RATES, FIRST, DAYS = {"beta": 0.6, "gamma": 0.25}, {"S": 1990, "I": 10}, np.arange(0.0, 41, 2)
SEASONAL = Model(
    [
        Flow("S", "I", "beta*max(0.2, abs(cos(pi*t/50)))*S*I/N", infection=True),
        Flow("I", "R", "min(gamma*I, 80)"),
        Flow(None, "H", "0.1*I"),
    ],
    infected=["I"],
    time="t",
    people=["S", "I", "R"],
)


def fits():
    """The school's counts, and invented ones, under each option of `fit`."""
    noisy = np.random.default_rng(1).poisson
    run = solve(SIR, RATES, FIRST, DAYS)
    closed = solve(SIR, RATES, FIRST, DAYS, {9: {"beta": 0.2}})
    immune = solve(SIR, RATES, {"S": 1690, "I": 10, "R": 300}, DAYS)
    seasons = solve(SEASONAL, RATES, FIRST, DAYS)
    new = Outbreak(DAYS[1:], noisy(-0.5 * np.diff(run["S"])), "incidence")
    dated = Outbreak(
        DAYS,
        [None, *noisy(closed["I"][1:])],
        "prevalence",
        label="Ill",
        time_unit="days",
        start_date=dt.date(2031, 3, 3),
    )
    total = Outbreak(DAYS, np.cumsum([10, *noisy(-np.diff(immune["S"]))]), "cumulative")
    surveys = Outbreak(DAYS, np.minimum(noisy(run["S"]), 2000), "susceptible")
    admitted = Outbreak(DAYS[1:], noisy(np.diff(seasons["H"])), "incidence", label="Admitted")
    both = [Outbreak(DAYS, noisy(0.6 * seasons["I"]), "prevalence"), admitted]
    gamma, changes = {"gamma": 0.25}, {9: {"beta": None}, 50: {"beta": 0.5}}
    return {
        "gaussian": fit(SIR, SCHOOL, 763, 1, likelihood="gaussian"),
        "poisson": fit(SIR, SCHOOL, 763, 1, likelihood="poisson"),
        "negative_binomial": fit(catalog.sir(stages=3), SCHOOL, 763),
        "incidence": fit(SIR, new, 2000, None, gamma, None),
        "dated_with_changes": fit(SIR, dated, 2000, 10, gamma, start=0, changes=changes),
        "running_total": fit(SIR, total, 2000, 10, gamma, initial={"R": 300}),
        "surveys": fit(SIR, surveys, 2000, 10, gamma),
        "two_series": fit(SEASONAL, both, 2000, 10, gamma, [None, 1], observed=[None, "H"]),
        "list_of_one": fit(SIR, [new], 2000, 10, gamma, 0.5),
        "all_fixed": fit(SIR, new, 2000, 10, RATES, 0.5, "poisson"),
        "doubtful": fit(catalog.sirs(), SCHOOL, 763, 1),
        "random": fit(SIR, SCHOOL, 763, 1, process_noise=True),
        "random_poisson": fit(SIR, new, 2000, 10, gamma, 0.5, "poisson", process_noise=True),
        "random_gaussian": fit(
            SIR, total, 2000, None, gamma, 1, "gaussian", initial={"R": 300}, process_noise=True
        ),
    }


def others():
    """One of each other public class."""
    school, x = sirlib.school_table(), sympy.Symbol("x")
    claims = Claims("trial")
    claims.number("pi", "Table 1", "The number pi", "3.14", np.pi)
    claims.formula("square", "(2)", "A square", x**2 + 1, (x + 1) ** 2)
    claims.finding("term", "slip", "A term is lost.", ["square"])
    days, counts = [0, 7, 14, 21], [2, None, 9, 4]
    return {
        "flow": SEASONAL.flows[0],
        "model": SEASONAL,
        "model_with_stages": catalog.seir(stages=2),
        "trajectory": solve(catalog.sir(stages=2), RATES, FIRST, DAYS[:4]),
        "ensemble": sirlib.simulate(SIR, RATES, FIRST, DAYS[:4], runs=3, seed=1),
        "solver_error": sirlib.SolverError("Q falls below zero."),
        "equilibrium": sirlib.equilibria(catalog.sirs(), RATES | {"tau": 0.05}, total=100)[-1],
        "continuum": sirlib.equilibria(SIR, RATES, total=100)[0],
        "outbreak": Outbreak(days, counts, "incidence", start_date=dt.date(2031, 3, 9)),
        "multi_exponential": sirlib.MultiExponential(25, [700.0], [0.3]),
        "logistic": sirlib.Logistic(160091, 214.23, 0.96731, 25),
        "exponential_fit": sirlib.fit_exponentials(school.index[5:], school.S[5:]),
        "logistic_fit": sirlib.fit_logistic(school.index, school.S, offset=25),
        "piecewise_fit": sirlib.fit_piecewise(school.index, school.I, [(0, 5), (7, 14)]),
        "goodness": sirlib.goodness_of_fit([10, 20, 30], [12, 20, 25]),
        "claims": claims,
        "claim": claims["square"],
        "finding": read_findings(Path(sirlib.__file__).parents[1] / "book/03_malaria.ipynb")[-1],
    }


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


@singledispatch
def read(thing):
    """What was stored in `thing`, and what is computed from it on request."""
    if isinstance(thing, tuple):
        return thing._asdict(), {}
    return dataclasses.asdict(thing) if dataclasses.is_dataclass(thing) else thing.args, {}


@read.register
def _(result: sirlib.Fit):
    outbreaks = result.outbreak if isinstance(result.outbreak, list) else [result.outbreak]
    stored = attributes(result, FIT_ATTRIBUTES) | {
        "model": read(result.model)[0],
        "outbreak": [read(outbreak)[0] for outbreak in outbreaks],
        "lmfit": result.lmfit and [result.lmfit.message, result.lmfit.params.valuesdict()],
        "repr": repr(result),
    }
    times = outbreaks[0].times[-1] * np.array([0.3, 0.6, 1.3])
    return stored, {
        "predict": result.predict(times),
        "band": result.band(times),
        "interval": result.interval("r0", 0.9),
        "to_frame": result.to_frame().to_dict("index"),
        "display": result._repr_markdown_(),
    }


@read.register
def _(flow: Flow):
    return attributes(flow, "source target rate infection expression"), {}


@read.register
def _(model: Model):
    stored = attributes(model, "compartments parameters infected stages time people")
    params = {name: RATES.get(name, 0.5) for name in model.parameters}
    return stored | {"flows": [read(flow)[0] for flow in model.flows], "repr": repr(model)}, {
        "solve": solve(model, params, FIRST, [0, 30])["R"],
        "r0": sirlib.r0(model, params, at={"S": 2000} | ({model.time: 5} if model.time else {})),
        "stoichiometry": model.stoichiometry,
    }


@read.register
def _(run: sirlib.Trajectory):
    series = {name: run[name] for name in (*run.model.compartments, "I", "N")}
    return series | {"times": run.times, "table": run.to_frame().to_numpy(), "repr": repr(run)}, {}


@read.register
def _(outbreak: Outbreak):
    stored = attributes(outbreak, "times counts kind starts period label time_unit start_date")
    ends = ("2031-03-10", "2031-03-23") if outbreak.start_date else (2, 8)
    return stored | {"repr": repr(outbreak)}, {"between": outbreak.between(*ends).times}


@read.register(sirlib.Logistic)
@read.register(sirlib.MultiExponential)
def _(curve):
    computed = {"values": curve([0, 5]), "infected": curve.infected([2, 5], 0.002, 0.44, 1)}
    return dataclasses.asdict(curve), computed


@read.register
def _(result: sirlib.CurveFit):
    intervals = {name: result.interval(name) for name in result.params}
    return attributes(result, "params rss warnings"), intervals | {"at": result.predict([6, 9])}


@read.register
def _(result: sirlib.PiecewiseFit):
    stored = {"joins": result.joins, "pieces": [read(piece)[0] for piece in result.pieces]}
    return stored, {"at": result.predict([2, 9])}


@read.register
def _(claims: Claims):
    bundle = claims._repr_mimebundle_()
    return {"repr": repr(claims), "output": bundle["application/vnd.sirlib.claims+json"]}, {}


def flat(value, path=""):
    """Nested values as a mapping from paths to plain numbers, text and None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {path: value if isinstance(value, int | float | None) else str(value)}
    found = [flat(entry, f"{path}/{key}") for key, entry in value.items()]
    return {key: entry for each in found for key, entry in each.items()}


if __name__ == "__main__":
    folder, rows = Path(sys.argv[1]), []
    warnings.filterwarnings("ignore", "Doubtful fit")
    things = {f"fit_{name}": result for name, result in fits().items()} | others()
    things["fit_random"].band([5])  # a fit that has been used holds more than a fresh one
    for name, thing in things.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
        rows.append(f"{json.dumps(name)}: {json.dumps([flat(part) for part in read(thing)])}")
    (folder / "values.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
