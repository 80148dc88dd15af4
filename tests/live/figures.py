"""Make live figures outside a notebook, and put them on a page."""

import json
from unittest.mock import patch

from sirlib import catalog, explore, school_outbreak
from tests.book.pages import NOTEBOOKS, read

SCRIPT = "application/javascript"
SCHOOL = {
    "model": catalog.sir(),
    "params": {"beta": 1.2, "gamma": 0.5},
    "initial": {"S": "763 - I", "I": 1},
    "times": (0, 14),
    "sliders": {"beta": (0.5, 3), "gamma": (0.1, 1, 0.05), "I": (0.1, 100, "log")},
    "data": school_outbreak(),
}


def displayed(**arguments):
    """All that `explore` displays. The arguments replace those of the school's figure."""
    with patch("IPython.display.display") as display:
        explore(**SCHOOL | arguments)
    return [call.args[0] for call in display.call_args_list]


def script(**arguments):
    """The script alone. The still, which takes most of the time, is not drawn."""
    with (
        patch("sirlib.live.figure.draw_still"),
        patch("sirlib.live.figure.picture", return_value=({}, {})),
    ):
        return displayed(**arguments)[0].data[SCRIPT]


def stored(path):
    """The scripts of the live figures in a notebook."""
    outputs = [output for cell in read(path).cells for output in cell.get("outputs", [])]
    return [output.data[SCRIPT] for output in outputs if SCRIPT in output.get("data", {})]


def in_the_book():
    """Each stored script, by its notebook and its place there."""
    return {
        f"{path.stem}-{place}": text
        for path in NOTEBOOKS
        for place, text in enumerate(stored(path), start=1)
    }


def put_on(page, text):
    """Make `page` hold one figure, as a built page does, and wait until it is drawn."""
    head = '<!doctype html><meta name="viewport" content="width=device-width">'
    page.set_content(f"{head}<div><script>{text}</script></div>")
    page.locator(".sl-axis").first.wait_for(state="attached")
    return page


# Move each slider to a share of its length (null leaves it), and report on every panel.
MOVE = """shares => {
    const inputs = [...document.querySelectorAll("input")];
    inputs.forEach((input, i) => {
        if (shares[i] != null) input.value = Math.round(shares[i] * input.max);
        input.dispatchEvent(new Event("input"));
    });
    const { views, v } = document.querySelector(".sirlib-live").sirlib;
    const thin = list => list.filter((_, i) => i % Math.ceil(list.length / 150) === 0);
    return JSON.stringify(views.map(({ panel, run, lines, readouts, message }) => ({
        sliders: inputs.map(input => input.getAttribute("aria-valuetext")),
        message: message.textContent,
        model: panel.declaration,
        params: Object.fromEntries(panel.parameters.map((name, i) => [name, panel.params[i](v)])),
        times: run && thin(run.times),
        states: run && thin(run.states),
        curves: Object.fromEntries(lines.map(line => [line.curve.label, thin(line.values)])),
        readouts: Object.fromEntries(panel.readouts.map(({ label }, i) => [label, readouts[i]])),
    })));
}"""


def move(page, shares=()):
    return json.loads(page.evaluate(MOVE, list(shares)))
