"""What a reader sees and does, in Chromium."""

import re

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from sirlib import Flow, Model, catalog, solve
from sirlib.report import COLORS
from tests.live.figures import SCHOOL, script

pytestmark = pytest.mark.slow


def settings(page):
    return page.locator(".sl-value").all_inner_texts()


def drawn(page, log=False):
    """The first curve, read off the picture by means of the axes' own grid lines and labels."""
    grid = page.eval_on_selector_all(
        ".sl-grid", "lines => lines.map(e => [e.getAttribute('d'), e.nextSibling.textContent])"
    )
    path = page.locator(".sl-curve").first.get_attribute("d")
    pixels = np.array(re.findall(r"([-\d.]+),([-\d.]+)", path), dtype=float).T
    found = []
    for axis, direction in enumerate("VH"):
        marks = [
            (float(re.findall(r"[\d.]+", d)[axis]), float(label.replace(",", "")))
            for d, label in grid
            if direction in d
        ]
        places, values = np.transpose(marks)
        values = np.log10(values) if log and axis else values
        found.append(np.polyval(np.polyfit(places, values, 1), pixels[axis]))
    return found


@pytest.mark.parametrize("yscale", ["linear", "log"])
def test_the_curve_stands_where_the_axes_say(show, yscale):
    page = show(script(curves=["I"], yscale=yscale))
    times, heights = drawn(page, log=yscale == "log")
    fine = np.linspace(0, 14, 1401)
    exact = solve(catalog.sir(), SCHOOL["params"], {"S": 762, "I": 1}, fine)["I"]
    exact = np.log10(exact) if yscale == "log" else exact
    assert abs(heights - np.interp(times, fine, exact)).max() < 0.015 * np.ptp(exact)
    assert times[[0, -1]] == pytest.approx([0, 14], abs=0.03)
    assert page.locator("circle").count() == 15


@pytest.mark.parametrize(("ylim", "top"), [(None, "600"), ((0, 300), "300")])
def test_the_axis_grows_with_the_curve_unless_it_is_fixed(show, ylim, top):
    page = show(script(curves=["I"], ylim=ylim))
    highest = page.locator("text[text-anchor=end]").last
    assert highest.text_content() == "300"
    page.locator("input").nth(1).press("Home")  # the peak is now 541
    assert highest.text_content() == top


def test_the_keyboard_moves_each_slider_and_resets_them(show):
    page = show(script(readouts={"R₀": "R0"}))
    page.evaluate("() => { window.heard = []; document.onkeydown = e => heard.push(e.key); }")
    assert settings(page) == ["1.20", "0.50", "1"]
    for key in ["Tab", "ArrowRight", "Tab", "ArrowLeft", "Tab", "End"]:
        page.keyboard.press(key)
    assert settings(page) == ["1.21", "0.45", "100"]
    assert page.locator("output").inner_text() == f"{1.21 / 0.45:.2f}"
    assert page.get_by_role("slider", name="γ").get_attribute("aria-valuetext") == "0.45"
    for key in ["Tab", "Enter"]:
        page.keyboard.press(key)
    assert settings(page) == ["1.20", "0.50", "1"]
    assert page.locator("output").inner_text() == "2.40"
    assert set(page.evaluate("heard")) == {"Tab"}  # the page and JupyterLab act on the others


def test_a_slider_starts_at_its_value_even_between_steps(show):
    page = show(script(params={"beta": 1.23456, "gamma": 0.441}))
    assert settings(page)[:2] == ["1.23456", "0.441"]
    page.locator("input").nth(1).press("ArrowRight")
    assert settings(page)[1] == "0.45"


def test_on_a_phone_it_fits_and_a_finger_drags_a_slider(show):
    models = {"Immune for life": catalog.sir(), "Immune for a while": catalog.sirs()}
    readouts = {"Basic reproduction number": "R0", "Peak": "peak_I", "At the end": "final_I"}
    page = show(script(model=models, params=SCHOOL["params"] | {"tau": 0.1}, readouts=readouts))
    page.set_viewport_size({"width": 390, "height": 1200})
    page.wait_for_function("document.querySelector('.sl-axis').getBBox().width < 300")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    slider = page.locator("input").nth(2)
    box = slider.bounding_box()
    assert box["height"] >= 40

    touch = page.context.new_cdp_session(page)
    for kind, share in [("touchStart", 1 / 3), ("touchMove", 0.6), ("touchMove", 1)]:
        finger = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert settings(page)[2] == "100"
    assert slider.bounding_box() == box


def test_it_takes_the_books_colours_and_lightens_them_in_the_dark(show):
    def colours(selector, part):
        found = page.eval_on_selector_all(
            selector, f"all => all.map(e => getComputedStyle(e).{part})"
        )
        rows = [np.array(re.findall(r"[\d.]+", each), dtype=float) for each in found]
        return np.array([row / 255 if row.max() > 1 else row for row in rows])

    page = show(script())
    book = np.array([to_rgb(COLORS[name]) for name in "SIR"])
    assert colours(".sl-curve", "stroke") == pytest.approx(book, abs=1e-3)
    page.evaluate("document.body.dataset.theme = 'dark'; document.body.style.color = 'white'")
    assert (colours(".sl-curve", "stroke") > book).all()
    assert colours("text, circle", "fill").min() > 0.99


def test_labels_stay_text(show):
    words = [
        "</script><b>S & I</b>",
        "<!-- <script>",
        '"R" < 1\\',
        "$5 or $6",
        "`${x}`",
        "<i>é\u2028",
    ]
    title, curve, readout, slider, xlabel, ylabel = words
    figure = script(
        model={title: catalog.sir()},
        curves={curve: "I"},
        readouts={readout: "R0"},
        labels={"beta": slider},
        xlabel=xlabel,
        ylabel=ylabel,
        alt=title,
    )
    page = show(figure)
    shown = page.locator(".sirlib-live").text_content()
    assert all(each in shown for each in words)
    assert page.locator("b, i").count() == 0
    assert title in page.get_by_role("img").get_attribute("aria-label")


def test_names_that_mean_something_in_javascript_are_only_names(show):
    model = Model([Flow("y", "out", "Math*v*y*function/t")])
    params = {"Math": 1, "v": 2, "function": 3, "t": 6}
    figure = {"model": model, "params": params, "initial": {"y": 1}, "times": (0, 1), "data": None}
    page = show(script(**figure, sliders={"v": (1, 3)}, readouts={"End": "final_y"}))
    assert page.locator("output").inner_text() == f"{np.exp(-1):.3f}"


def test_readouts_show_three_digits_at_any_size(show):
    shown = {
        "0": "0",
        "0.99996": "1.00",
        "-0.012345": "−0.0123",
        "99.96": "100",
        "1234567.8": "1,234,568",
        "2.5e-9": "2.50×10⁻⁹",
        "1/(I - 1)": "∞",
        "sqrt(-I)": "undefined",
    }
    page = show(script(readouts={formula: formula for formula in shown}))
    assert page.locator("output").all_inner_texts() == list(shown.values())


# How each front end runs an output's script. `text` is the script, and `box` is its output.
FRONT_ENDS = {
    "JupyterLab": "new Function('element', text)(box)",
    "Colab": "box.id = 'output-area'; (0, eval)(text); box.id = ''",
    "VS Code": "const s = document.createElement('script'); s.type = 'module'; s.text = text;"
    "box.append(s)",
}


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_each_figure_appears_in_its_own_output(show, front_end):
    page = show(script())
    page.set_content("<div class=out></div>" * 3)
    alts = ["First", "Second", "Second"]
    page.evaluate(
        f"""texts => document.querySelectorAll('.out').forEach((box, k) => {{
            const text = texts[k]; {FRONT_ENDS[front_end]} }})""",
        [script(alt=alt) for alt in alts],
    )
    for box, alt in zip(page.locator(".out").all(), alts, strict=True):
        box.locator(".sl-axis").first.wait_for(state="attached")
        assert box.locator("svg[role=img]").get_attribute("aria-label") == alt


def test_a_front_end_that_gives_a_script_no_place_gets_no_error(show):
    page = show(script())
    page.evaluate("text => { (0, eval)(text) }", script())
    assert page.locator(".sirlib-live").count() == 1
