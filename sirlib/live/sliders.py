"""Check the sliders that a user asks for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sirlib.live.formulas import Inputs
from sirlib.live.scene import Slider, steady, text
from sirlib.models.printing import to_text
from sirlib.models.rates import parse_rate
from sirlib.models.values import non_negative, positive

MAX_NOTCHES = 10_000
FORMS = "(low, high), (low, high, step) or (low, high, 'log')"


def read_sliders(sliders: Any, labels: Any, inputs: Inputs) -> list[Slider]:
    """The `sliders` and `labels` of `explore`, as records."""
    if not isinstance(sliders, Mapping) or not sliders:
        raise ValueError("sliders must give a range to a name, as in {'beta': (0.1, 2)}.")
    labels = {} if labels is None else labels
    if not isinstance(labels, Mapping) or not labels.keys() <= sliders.keys():
        raise ValueError(f"labels must map sliders to words. The sliders are {list(sliders)}.")
    return [_slider(name, limits, labels.get(name), inputs) for name, limits in sliders.items()]


def _slider(name: str, limits: Any, label: Any, inputs: Inputs) -> Slider:
    if name not in inputs.meanings:
        raise ValueError(
            f"The slider {name!r} has no starting value. Give it one in params or initial, "
            f"which now have {', '.join(inputs.meanings)}."
        )
    if name not in inputs.numbers:
        raise ValueError(f"{name!r} is a formula, so it cannot slide. Slide a name that it uses.")
    if not isinstance(limits, tuple | list) or len(limits) not in (2, 3):
        raise ValueError(f"The slider {name!r} needs {FORMS}, not {limits!r}.")
    low, high = (steady(non_negative(f"Each end of the slider {name!r}", x)) for x in limits[:2])
    if low >= high:
        raise ValueError(f"The slider {name!r} needs its low end first, and below its high end.")
    if not low <= inputs.numbers[name] <= high:
        raise ValueError(
            f"{name!r} starts at {inputs.numbers[name]:g}, outside its slider, which runs from "
            f"{low:g} to {high:g}. Widen the slider, or change the value."
        )

    spacing = limits[2] if len(limits) == 3 else None
    log, step = isinstance(spacing, str), None
    if log and spacing != "log":
        raise ValueError(f"The slider {name!r} needs {FORMS}, not {limits!r}.")
    if log and low == 0:
        raise ValueError(f"The log slider {name!r} cannot reach zero. Start it above zero.")
    if spacing is not None and not log:
        step = steady(positive(f"The step of the slider {name!r}", spacing))
        if not 1 - 1e-9 <= (high - low) / step <= MAX_NOTCHES:
            raise ValueError(
                f"The slider {name!r} must have from 1 to {MAX_NOTCHES} steps. Change its step, "
                "or leave the step out."
            )

    if label is None:
        label = to_text(parse_rate(name))
        if name in inputs.initial:
            label += " at the start"
    return Slider(text("A label", label), list(inputs.numbers).index(name), low, high, step, log)
