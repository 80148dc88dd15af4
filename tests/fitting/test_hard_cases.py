"""Invented counts that a fit could get wrong in silence. Each remedy is followed to its answer."""

from pathlib import Path

import numpy as np
import pytest

from sirlib import Flow, Model, Outbreak, SolverError, catalog, fit, read_outbreak, solve
from tests.benchmarks.outbreaks import random_case, short_case

SIR, DAYS = catalog.sir(), np.arange(61.0)
INFECTION, RECOVERY = SIR.flows


def case(name, kind="incidence", **options):
    return read_outbreak(Path(__file__).parent / "cases" / f"{name}.csv", kind, **options)


def doubted(*arguments, **options):
    with pytest.warns(UserWarning, match="Doubtful fit"):
        result = fit(*arguments, **options)
    return result, " ".join(result.warnings)


def test_ten_counts_that_peak_and_fall_under_a_rising_curve():
    _, text = doubted(SIR, case("peaked_weekly"), 2e6, fixed={"gamma": 1})
    assert "The counts fall while" in text
    assert "reporting=None" in text
    result, _ = doubted(SIR, case("peaked_weekly"), 2e6, fixed={"gamma": 1}, reporting=None)
    assert result.r0 == pytest.approx(2.25, abs=0.005)


def test_a_start_that_contradicts_the_first_total():
    arguments = catalog.seir(), case("first_total", "cumulative"), 1e6
    options = {"fixed": {"gamma": 0.2, "sigma": 0.2}, "observed": "I"}
    first, text = doubted(*arguments, **options)
    assert "initial_infected=9 with initial={'E': 40}" in text
    assert fit(*arguments, 9, initial={"E": 40}, **options).aic < first.aic
    assert "84 cases by time 0" in doubted(*arguments, start=-20, **options)[1]


@pytest.mark.parametrize("first_cases", [None, 1e-6, 1e-3, 1])
def test_a_curve_that_overshoots_whatever_the_first_cases(first_cases):
    _, text = doubted(SIR, case("overshoot"), 6000, first_cases, {"gamma": 0.5})
    assert "reporting=None" in text
    assert first_cases or "add up to 111 and the fitted curve to 5,994" in text


def test_and_fits_once_cases_may_be_missed():
    result = fit(SIR, case("overshoot"), 6000, fixed={"gamma": 0.5}, reporting=None)
    assert result.r0 == pytest.approx(3.68, abs=0.005)


def test_a_tiny_share_says_how_many_infections_it_implies():
    result, text = doubted(SIR, case("tiny_share"), 1e6, fixed={"gamma": 0.7}, reporting=None)
    assert f"60 counted cases by at least {60 / result.reporting:,.0f} infections" in text


def test_blank_first_counts_do_not_move_the_start_in_silence():
    ill = case("blank_start", "prevalence")
    assert "start=0" in doubted(SIR, ill, 500, 1)[1]
    assert fit(SIR, ill, 500, 1, start=0).r0 == pytest.approx(3, abs=0.01)


def test_time_is_not_estimated_in_silence():
    flows = [Flow("S", "I", "beta*exp(-k*t)*S*I/N", infection=True), RECOVERY]
    arguments = case("decaying_beta"), 1e6, None, {"gamma": 0.2, "k": 0.03}
    with pytest.warns(UserWarning, match="time='t'"):
        timeless = Model(flows, ["I"])
    assert "time='t'" in doubted(timeless, *arguments)[1]
    assert fit(Model(flows, ["I"], time="t"), *arguments, start=0).r0 == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_the_flows_does_not_choose_who_is_susceptible(order):
    flows = [Flow("V", "I", "s*beta*V*I/N", infection=True), INFECTION, RECOVERY][::order]
    run = solve(SIR, {"beta": 0.5, "gamma": 0.25}, {"S": 999, "I": 1}, DAYS)
    cases = Outbreak(DAYS[1:], -np.diff(run["S"]), "incidence")
    result = fit(Model(flows, ["I"]), cases, 1000, fixed={"s": 0.2, "gamma": 0.25})
    assert result.params["beta"] == pytest.approx(0.5, rel=1e-3)


def test_a_group_that_is_left_empty_is_named():
    flows = [Flow(group, "I", f"beta*{group}*I/N", infection=True) for group in ("Sy", "So")]
    model = Model([*flows, RECOVERY], ["I"])
    ill = Outbreak(
        DAYS, solve(SIR, {"beta": 0.5, "gamma": 0.25}, {"S": 999, "I": 1}, DAYS)["I"], "prevalence"
    )
    assert "initial={'Sy': ...}" in doubted(model, ill, 1000)[1]
    for group in ("Sy", "So"):
        assert fit(model, ill, 1000, initial={group: 300}).r0 == pytest.approx(2, rel=1e-3)


def test_a_fit_has_the_guards_of_a_solve():
    model = Model([INFECTION, RECOVERY, Flow("Q", "R", "10")], ["I"])
    ill = Outbreak(
        DAYS, solve(SIR, {"beta": 0.5, "gamma": 0.25}, {"S": 999, "I": 1}, DAYS)["I"], "prevalence"
    )
    with pytest.raises(SolverError, match="Q falls below zero"):
        fit(model, ill, 1000, initial={"Q": 5})


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["prevalence", "incidence"])
def test_control_that_the_fit_is_not_told_of_is_warned_of_and_sound_fits_are_not(kind):
    warned = {
        controlled: sum(
            bool(short_case(seed, kind, controlled).fit().warnings) for seed in range(20)
        )
        for controlled in (True, False)
    }
    assert warned[True] >= 19
    assert warned[False] <= 3


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [False, True])
def test_an_interval_that_chance_spoils_is_seldom_silent(noisy):
    missed = silent = 0
    for seed in range(30):
        outbreak = random_case(seed, "SIR", "prevalence", noisy)
        result = outbreak.fit()
        low, high = result.interval("r0")
        if not low <= outbreak.r0 <= high:
            missed += 1
            silent += "process_noise=True" not in " ".join(result.warnings)
    assert missed >= 6  # where a sound interval would miss one or two
    assert silent <= 3


def test_noisy_counts_of_a_small_epidemic_warn_of_chance_that_they_do_not_show():
    outbreak = random_case(17, "SIR", "prevalence", noisy=True)
    default, random = outbreak.fit(), outbreak.fit(process_noise=True)
    (warning,) = default.warnings
    assert "neither show it nor rule it out" in warning
    assert np.ptp(random.interval("r0")) > 1.5 * np.ptp(default.interval("r0"))
    assert not random.warnings


@pytest.mark.parametrize("force", ["I/(S + E + I + R)", "(I + 1e-9)/N", "I/N"])
def test_the_exposed_are_not_infectious_however_the_total_is_written(force):
    model = Model([Flow("S", "E", f"beta*S*{force}", True), *catalog.seir().flows[1:]], ["E", "I"])
    params = {"beta": 1, "sigma": 0.2, "gamma": 0.4}
    ill = Outbreak(DAYS, solve(model, params, {"S": 9980, "I": 20}, DAYS)["I"], "prevalence")
    assert fit(model, ill, 10_000, fixed={"sigma": 0.2}).r0 == pytest.approx(2.5, rel=1e-3)


@pytest.mark.parametrize(
    "factor", ["1 + a*cos(2*pi*t/40)", "1 - a*sin(2*pi*t/40)", "1 - 0.9*a*tanh(t/40)"]
)
def test_trials_that_make_a_rate_negative_are_discarded(factor):
    model = Model([Flow("S", "I", f"beta*({factor})*S*I/N", True), RECOVERY], ["I"], time="t")
    params, days = {"beta": 0.7, "a": 0.25, "gamma": 0.25}, DAYS + 18
    ill = Outbreak(days, solve(model, params, {"S": 9990, "I": 10}, days)["I"], "prevalence")
    assert fit(model, ill, 10_000, 10).params == pytest.approx(params, rel=2e-3)


def test_counts_that_begin_part_way_through():
    run = solve(SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 19_995, "I": 5}, DAYS)
    late = Outbreak(DAYS[1:], -0.4 * np.diff(run["S"]), "incidence").between(20, 60)
    options = {"fixed": {"gamma": 0.2}, "reporting": None}
    biased, text = doubted(SIR, late, 20_000, **options)
    assert biased.r0 < 2.4
    assert "well under way" in text
    for remedy in [{"start": 5}, {"initial": {"R": run["R"][19]}}]:
        assert fit(SIR, late, 20_000, **options, **remedy).r0 == pytest.approx(2.5, rel=2e-3)


def test_a_total_of_deaths_need_not_hold_the_first_cases():
    model = Model([INFECTION, RECOVERY, Flow("I", "D", "0.01*I")], ["I"])
    run = solve(model, {"beta": 0.5, "gamma": 0.24}, {"S": 99_800, "I": 200}, DAYS)
    deaths = Outbreak(DAYS, 2 + run["D"], "cumulative")
    result = fit(model, deaths, 100_000, fixed={"gamma": 0.24}, observed="D")
    assert (result.r0, result.initial_infected) == pytest.approx((2, 200), rel=1e-2)


def test_vectors_may_outnumber_the_people_and_a_first_total_still_counts():
    flows = [
        Flow("S", "I", "a*S*Iv/N", infection=True),
        Flow("Sv", "Iv", "0.3*Sv*I/N", infection=True),
        RECOVERY,
        Flow("Iv", "Sv", "0.1*Iv"),
    ]
    model, params = Model(flows, ["I", "Iv"], people=["S", "I", "R"]), {"a": 0.03, "gamma": 0.2}
    run = solve(model, params, {"S": 800, "I": 10, "R": 190, "Sv": 20_000}, DAYS)
    both = [Outbreak(DAYS, 1000 - run["S"], "cumulative"), Outbreak(DAYS, run["Iv"], "prevalence")]
    result = fit(model, both, 1000, 10, initial={"Sv": 20_000}, observed=[None, "Iv"])
    assert result.params == pytest.approx(params, rel=1e-3)
    assert result.band(DAYS)[1][1].max() > run["Iv"].max() > 1000


@pytest.mark.parametrize("fixed", [{}, {"imports": 0.5}])
def test_imported_cases_do_not_mislead_the_search(fixed):
    model = Model([Flow("S", "I", "beta*S*(I + imports)/N", True), RECOVERY], ["I"])
    params = {"beta": 0.6, "gamma": 0.2, "imports": 0.5}
    ill = Outbreak(DAYS, solve(model, params, {"S": 1e7 - 1, "I": 1}, DAYS)["I"], "prevalence")
    result = fit(model, ill, 1e7, 1, fixed)
    assert result.params == pytest.approx(params, rel=1e-2)


def two_groups(latent=False):
    """Each group's force of infection divides by the groups' own totals."""
    flows, first = [], "E" if latent else "I"
    a, b = (f"I{k}/(S{k} + {f'E{k} + ' * latent}I{k} + R{k})" for k in "12")
    for k, force in [("1", f"8*{a} + 3*{b}"), ("2", f"{a} + 4*{b}")]:
        flows += [Flow(f"S{k}", f"{first}{k}", f"q*S{k}*({force})", infection=True)]
        flows += [Flow(f"E{k}", f"I{k}", f"E{k}/2")] * latent + [Flow(f"I{k}", f"R{k}", f"g*I{k}")]
    model = Model(flows, ["I1", "I2", *["E1", "E2"] * latent])
    days = np.arange(61.0)
    run = solve(model, {"q": 0.1, "g": 0.25}, {"S1": 2490, "I1": 10, "S2": 7500}, days)
    return model, Outbreak(days, run["I1"] + run["I2"], "prevalence"), 10_000


@pytest.mark.parametrize("initial", [None, {"R2": 5}])
def test_groups_of_unknown_size_are_asked_for(initial):
    with pytest.raises(ValueError, match=r"Give the sizes of the groups with initial=\{'S\d'"):
        fit(*two_groups(), 10, initial=initial)


@pytest.mark.parametrize("latent", [False, True])
@pytest.mark.parametrize(
    ("first_cases", "initial"),
    [
        (10, {"S2": 7500}),
        (10, {"S1": 2490, "S2": 7500}),
        (10, {"S1": 2500, "S2": 7500}),
        (None, {"S1": 2500, "S2": 7500}),
    ],
)
def test_the_size_of_every_group_may_be_given(first_cases, initial, latent):
    result = fit(*two_groups(latent), first_cases, initial=initial)
    assert result.params == pytest.approx({"q": 0.1, "g": 0.25}, rel=1e-3)
    occupied = {name: size for name, size in result.initial.items() if size}
    assert occupied == pytest.approx({"S1": 2490, "I1": 10, "S2": 7500}, rel=1e-3)
    next_generation = 0.1 / 0.25 * np.array([[8, 3 * 2500 / 7500], [7500 / 2500, 4]])
    assert result.r0 == pytest.approx(np.linalg.eigvals(next_generation).real.max(), rel=1e-3)


def test_sizes_that_miss_the_population_are_refused():
    with pytest.raises(ValueError, match="add up to 9500, but the population is 10000"):
        fit(*two_groups(), 10, initial={"S1": 2000, "S2": 7500})


@pytest.mark.parametrize("initial", [{"Sy": 0}, {"So": 0}, {"Sy": 0, "So": 1000}])
def test_a_group_that_is_given_as_empty_stays_empty(initial):
    flows = [Flow(name, "I", f"beta*{name}*I/N", infection=True) for name in ("Sy", "So")]
    ill = solve(SIR, {"beta": 0.5, "gamma": 0.25}, {"S": 999, "I": 1}, DAYS)["I"]
    model, outbreak = Model([*flows, RECOVERY], ["I"]), Outbreak(DAYS, ill, "prevalence")
    result = fit(model, outbreak, 1000, initial=initial)
    assert (result.initial[next(iter(initial))], result.warnings) == (0, [])
