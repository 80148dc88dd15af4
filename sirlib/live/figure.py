"""`explore`: a model as a figure with sliders."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from sirlib.data.outbreak import Outbreak
from sirlib.live.formulas import Formula, Inputs
from sirlib.live.panel import make_panels
from sirlib.live.points import read_points
from sirlib.live.scene import Scene, read_axes, text
from sirlib.live.script import write_script
from sirlib.live.sliders import read_sliders
from sirlib.live.still import draw_still
from sirlib.models.flows import Model
from sirlib.report.figures import picture
from sirlib.report.tables import Markdown


@dataclass(frozen=True)
class Output:
    """The script, the still and the alt text. A notebook shows the first that it can."""

    data: dict[str, Any]
    metadata: dict[str, Any]

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        return self.data, self.metadata

    def __repr__(self) -> str:
        return str(self.data["text/plain"])


def explore(
    model: Model | Mapping[str, Model],
    params: Mapping[str, float | Formula],
    initial: Mapping[str, float | Formula],
    times: ArrayLike,
    *,
    sliders: Mapping[str, Sequence[float | str]],
    labels: Mapping[str, str] | None = None,
    curves: Sequence[str] | Mapping[str, Formula] | None = None,
    data: Outbreak | Mapping[str, Any] | None = None,
    readouts: Mapping[str, Formula] | None = None,
    xlabel: str = "Time",
    ylabel: str = "Size of compartment",
    ylim: tuple[float, float] | None = None,
    yscale: str = "linear",
    caption: str | None = None,
    alt: str | None = None,
) -> None:
    """In a notebook, show a figure with sliders that also works on a web page with no kernel.

    Where scripts cannot run, as in print, the figure is a still.

    Parameters
    ----------
    model : Model or mapping of str to Model
        One model; or several by title, which stand side by side and share the sliders.
    params : mapping of str to float or str
        The value of each parameter. A value may be a formula in the others, written like a rate.
    initial : mapping of str to float or str
        The starting sizes, which may be formulas too: `{"S": "763 - I", "I": 1}`.
    times : array_like
        Only the first and the last matter.
    sliders : mapping of str to tuple
        A range for names in `params` or `initial`: `(low, high)`, `(low, high, step)` or `(low,
        high, "log")`.
    labels : mapping of str to str, optional
        Words for the sliders, in place of their names.
    curves : sequence of str or mapping of str to str, optional
        The compartments to draw; or labels with their formulas. By default, every compartment.
    data : Outbreak or mapping, optional
        Points to draw, perhaps by compartment: `{"I": (times, counts)}`.
    readouts : mapping of str to str, optional
        Labels with formulas, whose values show under the curves. They may use `R0`, `R_eff`,
        `rmse`, `peak_I`, `peak_time_I`, `final_I` and the like.
    xlabel, ylabel : str, optional
        The labels of the axes.
    ylim : tuple of float, optional
        Fixes the vertical axis, which otherwise grows as needed.
    yscale : {"linear", "log"}, default "linear"
        The scale of that axis.
    caption : str, optional
        Markdown to show below. Every other label is plain text.
    alt : str, optional
        A description for a reader who cannot see the figure.

    Notes
    -----
    The browser solves the equations by the Dormand–Prince method.

    Examples
    --------
    >>> from sirlib import catalog, school_outbreak
    >>> explore(
    ...     catalog.sir(), {"beta": 1.2, "gamma": 0.5}, {"S": "763 - I", "I": 1}, (0, 14),
    ...     sliders={"beta": (0.5, 3), "gamma": (0.1, 1), "I": (0.1, 100, "log")},
    ...     curves=["I"], data=school_outbreak(), readouts={"R₀": "R0", "Error": "rmse"},
    ... )
    I against time, with sliders for β, γ, I at the start.
    """
    from IPython.display import display

    models = _titled(model)
    axes = read_axes(times, xlabel, ylabel, ylim, yscale)
    inputs = Inputs(list(models.values()), params, initial)
    points = read_points(data, axes)
    panels = make_panels(models, inputs, axes, curves, points, readouts)
    controls = read_sliders(sliders, labels, inputs)
    if alt is None:
        drawn = dict.fromkeys(curve.label for panel in panels for curve in panel.curves)
        moved = ", ".join(slider.label for slider in controls)
        alt = f"{', '.join(drawn)} against time, with sliders for {moved}."
    scene = Scene(list(inputs.numbers.values()), controls, panels, axes, text("alt", alt))

    script = write_script(scene)
    bundle, metadata = picture(draw_still(scene), scene.alt)
    display(Output({"application/javascript": script, **bundle}, metadata))
    if caption is not None:
        display(Markdown(caption))


def _titled(model: Model | Mapping[str, Model]) -> dict[str, Model]:
    models = model if isinstance(model, Mapping) else {"": model}
    if not models or not all(isinstance(each, Model) for each in models.values()):
        raise ValueError("Give a Model, or several by title, as in {'Before': one, 'After': two}.")
    return {text("A model's title", title): each for title, each in models.items()}
