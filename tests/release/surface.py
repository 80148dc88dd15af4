"""List sirlib's public names with their arguments. Run as a script, it prints them as JSON."""

import dataclasses
import inspect
import json
from importlib import import_module

PACKAGES = ["sirlib", "sirlib.report"]
MODULES = ["sirlib.models.catalog", "sirlib.models.phase_plane"]
CONSTANTS = [
    "sirlib.report.claims.CLAIMS_TYPE",
    "sirlib.report.figures.FIGURE_TYPE",
    "sirlib.report.records.WEIGHTS",
    "sirlib.report.verdicts.VERDICTS",
]


def arguments(function):
    """Each argument as "name kind default"."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        f"{p.name} {p.kind.name} {'-' if p.default is p.empty else repr(p.default)}" for p in found
    ]


def members(cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    ours = [base for base in cls.__mro__ if base.__module__.startswith("sirlib")]
    names = {*fields, *(name for base in ours for name in vars(base))}
    return sorted(name for name in names if not name.startswith("_"))


def public():
    """Every public function, class, module and constant, by its full name."""
    things = {}
    for name in PACKAGES:
        package = import_module(name)
        things |= {f"{name}.{each}": getattr(package, each) for each in package.__all__}
    for name in MODULES:
        for each, thing in vars(import_module(name)).items():
            if not each.startswith("_") and getattr(thing, "__module__", None) == name:
                things[f"{name}.{each}"] = thing
    return things


def surface():
    found = {}
    for name, thing in public().items():
        # Only `fit` makes a Fit, so the arguments of that class are not public.
        found[name] = [] if name == "sirlib.Fit" else arguments(thing)
        if inspect.isclass(thing):
            for member in members(thing):
                found[f"{name}.{member}"] = arguments(getattr(thing, member, None))
    for name in CONSTANTS:
        module, _, constant = name.rpartition(".")
        found[name] = repr(getattr(import_module(module), constant))
    return found


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    print("{\n" + ",\n".join(rows) + "\n}")
