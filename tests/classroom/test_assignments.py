"""The book's assignments. What is special to hw5 is in test_papers.py."""

import functools
import itertools
import re
from contextlib import suppress
from unittest import mock

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbgrader.utils import is_grade, is_solution

import sirlib
from sirlib import catalog
from sirlib.book import ASSIGNMENTS
from sirlib.classroom.sources import versions

# A mistake that students make, as (right, wrong), and the automatic points that it leaves.
MISTAKES = {
    "hw1": ("beta * m * t**2 / 2", "beta * m * t**2", "18"),
    "hw2": ("max(b / (k + d + c) - (d + c) / g, 0)", "b / (k + d + c) - (d + c) / g", "20"),
    "hw3": ("-np.log(1 - v)", "-np.log(v)", "18"),
    "hw4": ("(len(counts) - p)", "(len(counts) - 1)", "20"),  # passes the visible check
}
# A right answer may use a helper that has the name of something in a hidden test.
HELPERS = {"hw1": ("bell", "line"), "hw3": ("treatment_needed", "threshold")}
# What the text and the model answers quote, with the number in braces, and how to compute it.
QUOTED = {
    "hw1": {
        "says that {893} are infected": "1000 - never_infected(999, 1, 400)",
        "about {234} students are ill": "best_trigger(999, 1, 400)",
        "about {290} more": "400 - never_infected(999, 1, 400)",
        "with {13,000} cases": "forecast_peak(days[:7], in_bed[:7])[1]",
        "forecasts {8,600} cases on day 5": "forecast_peak(days[:6], solved[:6])[1]",
        "and {830} on day 6": "forecast_peak(days[:7], solved[:7])[1]",
    },
    "hw2": {
        "lower that to {61}": "infected(**forest, c=0.5)",
        "raise it to {135}": "sirlib.equilibria(boar, forest | dict(c=0.5, f=0.8))[1].state['I']",
    },
    "hw3": {
        "double in {219} days": "longest_gap(0.5, **village, u=0.18)",
        "$R_0$ at {1.29}": "sirlib.r0(malaria, {**village, 'u': 0.18}, at={'S': 1})",
        "back to {22}%": "100 * (1 - later['S'][-1])",
        "implies $X = {0.869}$": "implied_populations(-0.0146, -0.0103, **paper)[1]",
        "sum $X = {0.717}$": "implied_populations(-0.0146, -0.0103, **paper)[0]",
    },
    "hw4": {
        "It did so in about {30}": "caught",
        "is about {29}": "dispersion(cases, expected_cases(best, 4, 20_000, 5, 56), 1)",
        "allows {1.98} to": "lower",
        "to {2.03}, and": "upper",
        "near the {3.2} that": "r0_from_growth(early, 4, 2)",
    },
}
each = pytest.mark.parametrize("name", MISTAKES)


@pytest.mark.slow
@each
def test_the_solution_earns_all_a_blank_none_and_a_mistake_part(course, name):
    course.add(name)
    right, wrong, left = MISTAKES[name]
    solution = course.notebook(name, "solutions")
    function, helper = HELPERS.get(name, ("none", ""))
    for cell in solution.cells:
        if cell.source.startswith(f"def {function}("):
            cell.source = cell.source.replace(function, helper)
            cell.source += f"\n{function} = lambda *args, **names: {helper}(*args, **names)"
    solution = course.submit("solution.ipynb", solution, name).read_text("utf-8")
    assert solution.count(right) == 1
    course.submit("mistake.ipynb", solution.replace(right, wrong).encode(), name)
    course.submit("blank.ipynb", course.notebook(name), name)
    grades = course.grade("--timeout", "120")
    points = {student: row["automatic"] for student, row in grades.items()}
    assert points == {"solution": "22", "mistake": left, "blank": "0"}
    assert (grades["blank"]["total"], grades["blank"]["out_of"]) == ("", "40")
    assert grades["solution"]["note"] == grades["mistake"]["note"] == ""
    page = course.page(grades["solution"])
    assert "$" not in page and not re.search(r"\\[a-z]{2}", page), "unrendered maths"
    assert "Error" not in page and "Warning" not in page and "assert_allclose" not in page


@pytest.mark.slow
def test_skipping_the_model_in_hw3_costs_only_its_own_points(course):
    course.add("hw3")
    (stub,) = [cell.source for cell in course.notebook("hw3").cells if cell.id == "malaria"]
    course.submit("a.ipynb", assignment="hw3", malaria=stub)
    row = course.grade("--timeout", "120")["a"]
    assert (row["automatic"], row["note"]) == ("18", "")


@each
def test_a_handout_holds_no_solution_or_hidden_test(course, name):
    course.add(name)
    handout = "\n".join(cell.source for cell in course.notebook(name).cells)
    secrets = []
    for cell in nbformat.read(ASSIGNMENTS / f"{name}.ipynb", 4).cells:
        assert not cell.get("outputs")
        written = is_solution(cell) and is_grade(cell)
        regions = re.findall(r"### BEGIN.*?\n(.*?)### END", cell.source, re.DOTALL)
        assert written or regions or not (is_solution(cell) or is_grade(cell))
        secrets += "\n".join([cell.source] if written else regions).splitlines()
    lines = {line.strip() for line in secrets if len(line.strip()) > 35}
    assert len(lines) > 20
    assert not [line for line in lines if line in handout]


@pytest.mark.parametrize("name", [*MISTAKES, "hw5"])
def test_the_stated_points_are_the_graded_points(name):
    cells = nbformat.read(ASSIGNMENTS / f"{name}.ipynb", 4).cells
    text = "\n".join(cell.source for cell in cells)
    stated = {q: int(n) for q, n in re.findall(r"Question (\w+) \((\d+) points\)", text)}
    graded = dict.fromkeys(stated, 0)
    for cell in filter(is_grade, cells):
        graded[cell.id[1:3]] += cell.metadata.nbgrader.points
        if is_solution(cell):
            scheme = cell.source.partition("*Marks:")[2]
            shares = re.findall(r"(?:^|;) (\d) for", scheme)
            assert sum(map(int, shares)) == cell.metadata.nbgrader.points, cell.id
    assert graded == stated and sum(stated.values()) == 40
    assert sum(map(int, re.findall(r"## Part.*\((\d+) minutes\)", text))) == 90


@functools.cache
def solved(name):
    """An assignment's versions, and the names that each cell of its source leaves behind."""
    made = versions(ASSIGNMENTS / f"{name}.ipynb")
    space, after = {}, []
    with mock.patch.object(plt, "show", lambda: plt.close("all")):
        for cell in made.source.cells:
            if cell.cell_type == "code":
                exec(cell.source, space)
            after.append(dict(space))
    return made, after


@pytest.mark.slow
@each
def test_the_model_answers_quote_what_the_solution_computes(name):
    made, after = solved(name)
    text = "\n".join(cell.source for cell in made.source.cells if cell.cell_type == "markdown")
    for phrase, code in QUOTED[name].items():
        before, number, rest = re.split("[{}]", phrase)
        assert before + number + rest in text
        figures = max(len(re.sub(r"\D", "", number).strip("0")), 2)
        assert float(f"{eval(code, after[-1]):.{figures}g}") == float(number.replace(",", "")), code


@pytest.mark.slow
def test_the_refits_that_hw4_asks_for_give_what_its_model_answer_says():
    made, after = solved("hw4")
    (answer,) = [cell.source for cell in made.source.cells if cell.id == "q3d-report"]
    town = sirlib.Outbreak(after[-1]["days"], after[-1]["cases"], "incidence")
    by_chance = sirlib.fit(catalog.sir(), town, 20_000, 5, {"gamma": 0.25}, process_noise=True)
    assert "about {:.1f} to {:.1f}.".format(*by_chance.interval("r0")) in answer
    for latent, phrase in [(1, "the estimate is {:.1f},"), (2, "with two it is {:.1f},")]:
        with pytest.warns(UserWarning, match="long stretches"):
            fit = sirlib.fit(catalog.seir(), town, 20_000, 5, {"gamma": 0.25, "sigma": 1 / latent})
        assert phrase.format(fit.r0) in answer


@pytest.mark.slow
@each
def test_a_blank_fails_every_check_and_a_pasted_answer_every_hidden_test(name, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    (source, _, handout), after = solved(name)
    blank, tried = {}, 0
    for full, shown, space in zip(source.cells, handout.cells, after, strict=True):
        if full.cell_type != "code":
            continue
        with (
            pytest.raises((NameError, NotImplementedError))
            if is_grade(full)
            else suppress(Exception)
        ):
            exec(shown.source, blank)
        if is_solution(full):
            function = re.match(r"(?:def (\w+))?", full.source)[1]
        elif is_grade(full) and function:
            answers = []

            def record(*args, real=space[function], answers=answers, **kwargs):
                answers.append(real(*args, **kwargs))
                return answers[-1]

            exec(shown.source, {**space, function: record})
            replay = itertools.cycle(answers)
            pasted = {**space, function: lambda *_, replay=replay, **__: next(replay)}
            exec(shown.source, pasted)
            with pytest.raises(AssertionError):
                exec(full.source, pasted)
            tried += 1
    assert tried >= 4
