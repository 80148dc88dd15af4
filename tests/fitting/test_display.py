import matplotlib.pyplot as plt
import numpy as np
import pytest
from markdown_it import MarkdownIt

from sirlib import Outbreak, catalog, fit, school_outbreak, solve
from tests.fitting.marks import doubted_school

SIR, SCHOOL = catalog.sir(), school_outbreak()
LABEL = r"<b>cases</b> $\oops$ 5% *a_b* | [x](y)"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def html(result):
    return MarkdownIt("commonmark").enable("table").render(result._repr_markdown_())


@doubted_school
def test_the_table_gives_estimates_and_intervals():
    lines = fit(SIR, SCHOOL, 763, 1, likelihood="gaussian")._repr_markdown_().splitlines()
    assert "| R0 | 3.68 | 3.43 to 3.94 |" in lines
    assert "| reporting | 1 | fixed |" in lines


def test_the_table_gives_no_estimate_that_the_data_do_not_bound():
    with pytest.warns(UserWarning, match="Doubtful"):
        page = html(fit(SIR, SCHOOL.until(4), 763, 1))
    assert page.count("not identified</td>") == 2
    assert "<strong>Warning.</strong> The data only rise" in page
    assert "<code>fixed={'gamma': ...}</code>" in page


@doubted_school
def test_labels_stay_text():
    odd = Outbreak(SCHOOL.times, SCHOOL.counts, "prevalence", label=LABEL, time_unit=LABEL)
    result = fit(SIR, odd, 763, 1)
    assert html(result).count(LABEL.replace("<", "&lt;").replace(">", "&gt;")) == 2
    top, _ = result.plot()
    top.figure.canvas.draw()  # as mathematics, \oops would raise
    assert top.get_title("left").replace(r"\$", "$") == LABEL


@doubted_school
def test_the_plot_shows_data_curve_band_and_residuals():
    result = fit(SIR, SCHOOL, 763, 1, likelihood="gaussian")
    top, bottom = result.plot(until=20)
    data, curve = top.lines
    assert data.get_ydata().tolist() == SCHOOL.counts.tolist()
    times, heights = curve.get_data()
    assert times[-1] == 20
    assert heights == pytest.approx(solve(SIR, result.params, result.initial, times)["I"], rel=1e-5)
    assert top.collections[0].get_paths()[0].contains_points(data.get_xydata()[3:10]).all()
    errors = SCHOOL.counts - result.predict(SCHOOL.times)
    assert bottom.lines[1].get_ydata() == pytest.approx(errors / np.sqrt(np.mean(errors**2)))
    with pytest.raises(ValueError, match="until must be"):
        result.plot(until="later")
