"""A pytest plugin that makes nbval compare what each figure plots, to a tolerance.

nbval compares outputs exactly. Rounded numbers would fail whenever one of thousands sat on a
rounding boundary, so a figure's record counts as unchanged if it is close to the stored one.
"""

import numpy as np
from nbval.plugin import IPyNbCell

from sirlib.report.figures import FIGURE_TYPE

TOLERANCE = 1e-4  # of the largest value in a series


def same_series(one, other):
    a, b = (np.array(text.split(), dtype=float) for text in (one, other))
    return a.shape == b.shape and bool(
        (abs(a - b) <= TOLERANCE * abs(b).max(initial=0) + 1e-12).all()
    )


def same_figure(one, other):
    return len(one["panels"]) == len(other["panels"]) and all(
        a["words"] == b["words"]
        and len(a["series"]) == len(b["series"])
        and all(map(same_series, a["series"], b["series"]))
        for a, b in zip(one["panels"], other["panels"], strict=True)
    )


def figures(outputs):
    return [output["data"] for output in outputs if FIGURE_TYPE in output.get("data", {})]


def pytest_configure():
    compare_exactly = IPyNbCell.compare_outputs

    def compare_outputs(self, test, ref, skip_compare=None):
        for new, stored in zip(figures(test), figures(ref), strict=False):
            if same_figure(new[FIGURE_TYPE], stored[FIGURE_TYPE]):
                new[FIGURE_TYPE] = stored[FIGURE_TYPE]
        return compare_exactly(self, test, ref, skip_compare)

    IPyNbCell.compare_outputs = compare_outputs
