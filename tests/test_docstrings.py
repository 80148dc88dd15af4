"""Each public name has a numpydoc docstring in step with its arguments, and a clean signature."""

import inspect
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

from tests.release.surface import members, public


def documented():
    for name, thing in public().items():
        if callable(thing):
            yield name, thing
        for member in members(thing) if inspect.isclass(thing) else ():
            found = getattr(thing, member, None)
            if inspect.isfunction(found) or isinstance(found, property | cached_property):
                yield f"{name}.{member}", found


THINGS = dict(documented())


def signature_of(thing):
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    return inspect.signature(thing) if callable(thing) and not is_error else inspect.Signature()


def faults(thing):
    doc, signature = NumpyDocString(inspect.getdoc(thing) or ""), signature_of(thing)
    listed = [name.strip(" *") for entry in doc["Parameters"] for name in entry.name.split(",")]
    if listed != [name for name in signature.parameters if name != "self"]:
        yield "the parameters are not the arguments"
    if not all(entry.type and entry.desc for entry in doc["Parameters"] + doc["Returns"]):
        yield "a type or a meaning is missing"
    returns = inspect.isfunction(thing) and signature.return_annotation not in (None, "None")
    if returns != bool(doc["Returns"]):
        yield "what comes back is not described"
    if not doc["Summary"] or ">>>" not in "".join(doc["Examples"]):
        yield "the summary or the example is missing"


@pytest.mark.parametrize("name", THINGS)
def test_the_docstring_is_complete(name):
    assert list(faults(THINGS[name])) == []


@pytest.mark.parametrize("name", THINGS)
def test_the_signature_spells_out_no_type_of_numpy(name):
    assert "numpy." not in str(signature_of(THINGS[name]))


def test_a_docstring_that_falls_behind_is_noticed():
    def solve(model, params, initial, times, changes=None, method=None) -> object: ...

    solve.__doc__ = THINGS["sirlib.solve"].__doc__
    assert list(faults(solve)) == ["the parameters are not the arguments"]
