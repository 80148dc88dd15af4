"""200 generated papers, each against an independent calculation from its handout."""

import io
import re
from collections import Counter
from contextlib import redirect_stdout, suppress
from random import Random

import numpy as np
import pytest
from nbgrader.utils import is_grade

from sirlib.book import ASSIGNMENTS
from sirlib.classroom import papers, study
from sirlib.classroom.sources import versions
from tests.classroom.referee import Paper

pytestmark = pytest.mark.slow


class Generated:
    def __init__(self, seed, source, handout):
        self.issue = papers.Issue("", [], *study.generate(Random(seed)))
        *self.key, self.conclusion = self.issue.key
        self.source, self.handout = (
            {cell.id: papers.fill_text(cell.source, self.issue.fields) for cell in notebook.cells}
            for notebook in (source, handout)
        )
        self.paper = Paper(self.handout["study"])
        self.values = self.paper.values()
        self.verdicts = [
            "reproduced" if float(f"{value:.2g}") == printed else "differs"
            for value, printed in zip(self.values, self.paper.printed, strict=True)
        ]
        codes = [self.source[c.id] for c in source.cells if is_grade(c) and "claim" in c.id]
        self.setup, *self.tests = (compile(c, "", "exec") for c in [self.source["setup"], *codes])

    def claims_passed(self, verdicts, values, declared=False):
        """The claims whose real checks accept these answers."""
        names = {f"verdict_{k}": verdict for k, verdict in enumerate(verdicts, 1)}
        names |= {f"value_{k}": value for k, value in enumerate(values, 1)}
        exec(self.setup, names)
        if declared:
            exec(self.source["model"], names)
        passed = []
        for k, test in enumerate(self.tests, 1):
            with suppress(AssertionError), redirect_stdout(io.StringIO()):
                exec(test, names)
                passed.append(k)
        return passed


@pytest.fixture(scope="module")
def generated():
    source, _, handout = versions(ASSIGNMENTS / "hw5.ipynb")
    return [Generated(seed, source, handout) for seed in range(200)]


def test_every_key_agrees_with_an_independent_calculation(generated):
    for each in generated:
        np.testing.assert_allclose([float(row["right"]) for row in each.key], each.values, 1e-4)
        assert [row["verdict"] for row in each.key] == each.verdicts
        stands = each.paper.says_enough == (each.paper.campaign > each.values[3])
        assert each.conclusion["verdict"] == ("stands" if stands else "falls")
        assert each.paper.says_enough == (each.paper.campaign > each.paper.printed[3])
        four_figures = [float(f"{value:.4g}") for value in each.values]
        assert len(each.claims_passed(each.verdicts, four_figures)) == 8


def test_the_check_on_the_model_agrees_with_the_printed_equations(generated):
    for each in generated:
        order = [each.paper.names.index(name) for name in f"SI{each.issue.fields['letter']}R"]
        for field, birds in [("slopes", 100), ("more_slopes", 700)]:
            expected = each.paper.slopes([birds] * 4)[order]
            np.testing.assert_allclose(eval(each.issue.fields[field]), expected, atol=1e-4)
    for each in {each.issue.fields["letter"]: each for each in generated}.values():
        exec("\n".join(each.source[name] for name in ("setup", "model", "q1a-model")), {})


def test_every_planted_error_is_well_outside_rounding(generated):
    for each in generated:
        gaps = abs(np.array(each.paper.printed) / each.values - 1)
        planted = np.array([bool(row["cause"]) for row in each.key])
        assert 2 <= planted.sum() <= 4
        assert gaps[planted].min() > 0.15 and gaps[~planted].max() < 0.05
        assert abs(each.paper.campaign - each.values[3]) >= 3


@pytest.mark.parametrize("verdict", ["reproduced", "differs"])
def test_one_verdict_for_all_with_the_printed_numbers_earns_nothing(generated, verdict):
    for each in generated:
        assert each.claims_passed([verdict] * 8, each.paper.printed) == []


def test_right_values_need_their_verdicts_and_a_wrong_r0_is_charged_once(generated):
    for each in generated[:20]:
        assert 4 <= len(each.claims_passed(["reproduced"] * 8, each.values)) <= 6
        verdicts, values = list(each.verdicts), list(each.values)
        verdicts[2:4], values[2:4] = ["differs"] * 2, [10, 90]
        assert each.claims_passed(verdicts, values, declared=True) == [1, 2, 4, 5, 6, 7, 8]
        assert each.claims_passed(verdicts, values) == [1, 2, 5, 6, 7, 8]


def test_the_papers_differ_and_no_answer_is_a_safe_bet(generated):
    assert len({each.handout["study"] for each in generated}) == len(generated)
    wrong = np.mean([[verdict == "differs" for verdict in each.verdicts] for each in generated], 0)
    assert wrong.min() > 0.15 and wrong.max() < 0.75
    assert 0.3 < np.mean([each.conclusion["verdict"] == "stands" for each in generated]) < 0.7
    causes = Counter(row["cause"].split(",")[0] for each in generated for row in each.key)
    kinds = ["a lost factor", "swapped symbols", "an effective number called basic"]
    assert all(causes[kind] > 20 for kind in [*kinds, "an infeasible equilibrium"])


def test_a_handout_holds_no_key_and_does_not_mark_what_is_planted(generated):
    shapes = set()
    for each in generated:
        text = "\n".join(each.handout.values()).replace("{{ code }}", "")
        assert "{{" not in text and "generated study" in text and "no authors" in text
        numbers = {float(number) for number in re.findall(r"\d+\.?\d*", text)}
        assert not numbers & {float(row["right"]) for row in each.key if len(row["right"]) > 4}
        for varying in (each.issue.fields["host"], "not enough", "enough"):
            text = text.replace(varying, "")
        shapes.add(re.sub(r"-?\d[\d.,]*(e-\d+)?", "#", text))
    assert len(shapes) == 3  # one for each model, whichever claims are wrong
