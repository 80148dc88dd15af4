"""Estimates against published values, and against the parameters that made exact data."""

import warnings
from pathlib import Path

import lmfit
import numpy as np
import pytest
from scipy import stats

from sirlib import Flow, Model, Outbreak, catalog, fit, read_outbreak, school_outbreak, solve
from tests.fitting.marks import doubted_school

ROOT = Path(__file__).parents[2]
SIR, SCHOOL = catalog.sir(), school_outbreak()
TRUTH, DAYS = {"beta": 0.6, "gamma": 0.25}, np.arange(0.0, 61, 2)
RUN = solve(SIR, TRUTH, {"S": 9990, "I": 10}, DAYS)
SERIES = {
    "prevalence": (DAYS, RUN["I"]),
    "incidence": (DAYS[1:], -np.diff(RUN["S"])),
    "cumulative": (DAYS, 10_000 - RUN["S"]),
    "recovered": (DAYS, RUN["R"]),
    "susceptible": (DAYS, RUN["S"]),
}


def declare(infection, *others, infected=("I",)):
    flows = [Flow("S", infected[0], infection, infection=True), *(Flow(*f) for f in others)]
    return Model(flows, infected)


@doubted_school
def test_the_gaussian_school_fit_has_the_reference_values():
    result = fit(SIR, SCHOOL, 763, 1, likelihood="gaussian")
    assert result.params == pytest.approx({"beta": 1.66498, "gamma": 0.452755}, rel=3e-6)
    assert result.r0 == pytest.approx(3.6774, abs=5e-5)
    assert isinstance(result.lmfit, lmfit.minimizer.MinimizerResult)
    assert result.lmfit.chisqr == pytest.approx(4303.5, abs=0.05)
    assert result.lmfit.params["beta"].value == pytest.approx(result.params["beta"])


def test_the_poisson_school_fit_has_the_reference_value_and_is_overdispersed():
    with pytest.warns(UserWarning, match="Doubtful fit"):
        result = fit(SIR, SCHOOL, 763, 1, likelihood="poisson")
    assert "overdispersed" in result.warnings[0]
    assert "likelihood='negative_binomial'" in result.warnings[0]
    assert result.r0 == pytest.approx(3.4692, abs=5e-5)


@pytest.mark.parametrize("unit", [1 / 7, 24, 86_400])
@doubted_school
def test_neither_the_unit_nor_the_origin_of_time_matters(unit):
    shifted = Outbreak((SCHOOL.times - 2000) * unit, SCHOOL.counts, "prevalence")
    result = fit(SIR, shifted, 763, 1, likelihood="gaussian")
    assert result.params["beta"] * unit == pytest.approx(1.66498, rel=1e-5)


@doubted_school
def test_fractions_of_the_population_fit_as_counts_do():
    shares = Outbreak(SCHOOL.times, SCHOOL.counts / 763, "prevalence")
    assert fit(SIR, shares, 1, 1 / 763, likelihood="gaussian").r0 == pytest.approx(3.6774, abs=5e-5)


@pytest.mark.parametrize("likelihood", ["negative_binomial", "poisson", "gaussian"])
@pytest.mark.parametrize("kind", SERIES)
def test_exact_data_of_every_kind_give_back_the_truth(kind, likelihood):
    times, counts = SERIES[kind]
    result = fit(SIR, Outbreak(times, counts, kind), 10_000, likelihood=likelihood)
    assert result.params == pytest.approx(TRUTH, rel=1e-3)
    assert result.initial_infected == pytest.approx(10, rel=1e-3)
    assert result.start == 0
    assert result.predict(times) == pytest.approx(counts, rel=1e-3)


@pytest.mark.parametrize("kind", ["cumulative", "recovered", "susceptible"])
def test_a_total_that_begins_mid_outbreak_accounts_for_the_earlier_cases(kind):
    late = Outbreak(DAYS[7:], SERIES[kind][1][7:], kind)
    result = fit(SIR, late, 10_000, fixed={"gamma": 0.25})
    assert result.initial == pytest.approx({name: RUN[name][7] for name in "SIR"}, rel=1e-3)


def test_a_total_may_leave_out_the_first_cases():
    result = fit(SIR, Outbreak(DAYS, 9990 - RUN["S"], "cumulative"), 10_000, 10)
    assert result.params == pytest.approx(TRUTH, rel=1e-3)


def test_a_missing_period_is_not_added_to_the_next():
    times, counts = (np.delete(column, [8, 9, 20]) for column in SERIES["incidence"])
    result = fit(SIR, Outbreak(times, counts, "incidence"), 10_000, 10)
    assert result.params == pytest.approx(TRUTH, rel=1e-3)
    assert result.predict([62, 18]) == pytest.approx(
        -np.diff(solve(SIR, TRUTH, result.initial, [0, 16, 18, 60, 62])["S"])[[3, 1]], rel=1e-3
    )


def test_revised_totals_are_left_out():
    counts = SERIES["cumulative"][1].copy()
    counts[[5, 20]] = 9000, 0
    with pytest.warns(UserWarning, match="decrease"):
        revised = Outbreak(DAYS, counts, "cumulative")
    result = fit(SIR, revised, 10_000, 10)
    assert result.params == pytest.approx(TRUTH, rel=1e-3)
    assert len(result.residuals) == len(DAYS) - 3


@pytest.mark.parametrize("kind", ["cumulative", "recovered", "susceptible"])
def test_totals_with_an_error_each_are_fitted_as_surveys(kind):
    counts = np.minimum(np.random.default_rng(0).poisson(SERIES[kind][1]), 10_000)
    with pytest.warns(UserWarning, match="go backwards|decrease"):
        result = fit(SIR, Outbreak(DAYS, counts, kind), 10_000, 10)
    assert result.r0 == pytest.approx(2.4, rel=0.02)
    assert "separate survey" in result.warnings[0]


@pytest.mark.parametrize("reporting", [0.3, None])
def test_under_reporting(reporting):
    result = fit(SIR, Outbreak(DAYS, 0.3 * RUN["I"], "prevalence"), 10_000, reporting=reporting)
    assert (result.r0, result.reporting) == pytest.approx((2.4, 0.3), rel=1e-3)


RECOVERY = ("I", "R", "gamma*I")
MODELS = {
    "mass action": (catalog.sir(incidence="mass_action"), {"beta": 6e-7, "gamma": 0.25}, 2.4),
    "stages": (catalog.sir(stages=3), TRUTH, 2.4),
    "seir": (catalog.seir(), {"beta": 1.2, "sigma": 0.5, "gamma": 0.25}, 4.8),
    "sirs": (catalog.sirs(), {**TRUTH, "tau": 0.02}, 2.4),
    "births": (
        declare(
            "beta*S*I/N", RECOVERY, (None, "S", "mu*N"), *((c, None, f"mu*{c}") for c in "SIR")
        ),
        {**TRUTH, "mu": 0.05},
        2,
    ),
    "periods": (declare("R0/D*S*I/N", ("I", "R", "I/D")), {"R0": 3, "D": 5}, 3),
    "awkward names": (declare("β*S*I/N", ("I", "R", "lambda*I")), {"β": 0.6, "lambda": 0.2}, 3),
    "a number for N": (declare("beta*S*I/1e6", RECOVERY), TRUTH, 2.4),
    "saturation": (declare("beta*S*I/(N*(1+a*I))", RECOVERY), {**TRUTH, "a": 1e-5}, 2.4),
    "exponent": (declare("beta*(S/N)**k*I", RECOVERY), {**TRUTH, "k": 2}, 2.4),
    "a share": (
        declare("beta*S*I/N", ("I", "R", "(1-p)*gamma*I"), ("I", "S", "p*gamma*I")),
        {**TRUTH, "p": 0.3},
        2.4,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_any_model_gives_back_its_parameters(name):
    model, params, r0 = MODELS[name]
    counts = solve(model, params, {"S": 1e6 - 100, "I": 100}, DAYS)["I"]
    result = fit(model, Outbreak(DAYS, counts, "prevalence"), 1e6, 100)
    assert result.params == pytest.approx(params, rel=1e-3)
    assert result.r0 == pytest.approx(r0, rel=1e-3)


def test_known_immunes_do_not_lower_r0():
    counts = solve(SIR, TRUTH, {"S": 7990, "I": 10, "R": 2000}, DAYS)["I"]
    result = fit(SIR, Outbreak(DAYS, counts, "prevalence"), 10_000, initial={"R": 2000})
    assert result.r0 == pytest.approx(2.4, rel=1e-3)


def test_recovered_with_waning_immunity_is_the_size_of_the_compartment():
    params = {**TRUTH, "tau": 0.05}
    counts = solve(catalog.sirs(), params, {"S": 9990, "I": 10}, DAYS)["R"]
    result = fit(catalog.sirs(), Outbreak(DAYS, counts, "recovered"), 10_000, 10)
    assert result.params == pytest.approx(params, rel=1e-3)


def test_observed_picks_the_hosts_of_a_vector_borne_disease():
    flows = [
        Flow("Sh", "Ih", "a*Sh*Iv/1000", infection=True),
        Flow("Sv", "Iv", "b*Sv*Ih/1000", infection=True),
        Flow("Ih", "Rh", "g*Ih"),
        Flow("Iv", "Sv", "m*Iv"),
    ]
    model, known = Model(flows, ["Ih", "Iv"]), {"b": 0.2, "g": 0.2, "m": 0.1}
    run = solve(model, {"a": 0.1, **known}, {"Sh": 995, "Ih": 5, "Sv": 5000}, DAYS)
    cases = Outbreak(DAYS[1:], -np.diff(run["Sh"]), "incidence")
    result = fit(model, cases, 6000, 5, known, initial={"Sv": 5000}, observed="Ih")
    assert result.r0 == pytest.approx(np.sqrt(0.1 * 0.2 * 5 / (0.2 * 0.1)), rel=1e-3)


@pytest.mark.parametrize("likelihood", ["negative_binomial", "poisson", "gaussian"])
def test_aic_is_scipys_likelihood_and_counts_the_noise(likelihood):
    with warnings.catch_warnings(action="ignore"):
        result = fit(SIR, SCHOOL, 763, likelihood=likelihood)
    mean = solve(SIR, result.params, result.initial, SCHOOL.times)["I"]
    if likelihood == "gaussian":
        terms, count = stats.norm.logpdf(SCHOOL.counts, mean, result.sigma), 4
    elif likelihood == "poisson":
        terms, count = stats.poisson.logpmf(SCHOOL.counts, mean), 3
    else:
        size = 1 / result.dispersion
        terms, count = stats.nbinom.logpmf(SCHOOL.counts, size, size / (size + mean)), 4
    assert result.aic == pytest.approx(2 * count - 2 * terms.sum(), abs=1e-4)


def test_everything_may_be_fixed():
    result = fit(SIR, Outbreak(DAYS, RUN["I"], "prevalence"), 10_000, 10, TRUTH)
    assert result.interval("r0") == pytest.approx((2.4, 2.4))
    low, high = result.band(DAYS)
    assert ((low <= RUN["I"] + 1e-3) & (RUN["I"] <= high + 1e-3)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"population": 200}, "282, more than the population of 200"),
        ({"population": np.nan}, "population must be finite"),
        ({"outbreak": SCHOOL.until(1)}, "2 counts to fit, fewer than the 4 unknowns"),
        ({"outbreak": Outbreak([0], [1], "cumulative")}, "0 counts after the first"),
        ({"outbreak": [1, 2]}, "must be an Outbreak"),
        ({"model": catalog.sir}, "must be a Model"),
        ({"model": Model([Flow(*RECOVERY)])}, "no infection flow"),
        ({"model": declare("beta*S*I/N")}, "never leave"),
        ({"model": declare("beta*S*I", ("I", "R", "gamma*I + 1/(R-R*R)"))}, "divides by zero"),
        ({"likelihood": "normal"}, "likelihood must be one of"),
        ({"fixed": {"gama": 0.5}}, "Did you mean 'gamma'"),
        ({"fixed": {"gamma": -1}}, "not negative"),
        ({"fixed": {"reporting": 0.5}}, "its own argument"),
        ({"reporting": 40}, "for 40% use 0.4"),
        ({"initial_infected": 0}, "above zero"),
        ({"initial_infected": 763}, "nobody susceptible"),
        ({"initial": {"I": 2}}, "initial_infected gives the first cases"),
        ({"initial": {"R": 800}}, "leave room"),
        ({"observed": "H"}, "Unknown compartment 'H'"),
        ({"observed": 3}, "must name compartments"),
        ({"start": 1}, "no later than the first count at 0"),
        ({"start": "Monday"}, "start must be a number"),
        ({"changes": {5: {"bta": None}}}, "Did you mean 'beta'"),
        ({"changes": {"beta": None}}, "changes must map"),
        ({"changes": {0: {"beta": None}}}, "not after the start"),
        ({"changes": {14: {"beta": None}}}, "No count follows"),
        ({"process_noise": "yes"}, "True or False"),
        ({"process_noise": True, "population": 1}, "whole people"),
        ({"outbreak": []}, "must be an Outbreak"),
        ({"outbreak": [SCHOOL, SCHOOL], "observed": "I"}, "an entry for each of the 2 series"),
        ({"outbreak": [SCHOOL, SCHOOL], "reporting": [1]}, "a list of 2"),
        ({"outbreak": [SCHOOL, Outbreak([0], [1], "recovered")]}, "Series 2 has 0 counts"),
        ({"outbreak": [SCHOOL, Outbreak([0], [1], "prevalence", time_unit="weeks")]}, "one time"),
        ({"outbreak": Outbreak(range(5), range(5), "incidence"), "observed": "S"}, "No flow"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        fit(**{"model": SIR, "outbreak": SCHOOL, "population": 763, **change})


@doubted_school
def test_bad_questions_name_their_cause():
    result = fit(SIR, SCHOOL, 763, 1)
    for ask, message in [
        (lambda: result.interval("bta"), "Did you mean 'beta'"),
        (lambda: result.interval("reporting"), "held at 1"),
        (lambda: result.interval("r0", 95), "between 0 and 1"),
        (lambda: result.predict([-1]), "from 0 on"),
        (lambda: result.band(["Monday"]), "must be numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()


def test_the_town_file_is_what_its_chapter_says():
    run = solve(SIR, {"beta": 0.5, "gamma": 0.25}, {"S": 19_990, "I": 10}, range(64))
    mean = -0.4 * np.diff(run["S"])
    counts = np.random.default_rng(1).negative_binomial(25, 25 / (25 + mean))
    town = read_outbreak(ROOT / "book/data/simulated_town.csv", "incidence")
    assert len(town) == 58
    assert town.counts.tolist() == counts[town.times.astype(int)].tolist()
