"""A result that a release pickled loads whole, and gives the values that the release gave."""

import io
import json
import pickle
import re
import warnings
from pathlib import Path

import pytest

import sirlib
from tests.release.pickles import flat, read

FOLDER = Path(__file__).parent / "90c29e9" / "pickles"
VALUES = json.loads((FOLDER / "values.json").read_text(encoding="utf-8"))
NAMES = [pytest.param(n, marks=[pytest.mark.slow] * n.startswith("fit_")) for n in VALUES]
NUMBER = re.compile(r"(\d+\.\d+)")


class Unpickler(pickle.Unpickler):
    """As `pickle.load`, but for other libraries' private names, which their versions move."""

    def find_class(self, module, name):
        if module.startswith("scipy.special."):  # lmfit's results hold a few of its functions
            module = "scipy.special"
        try:
            return super().find_class(module, name)
        except (ImportError, AttributeError):
            if module.startswith("sirlib"):
                raise
            pytest.skip(f"the pickle names {module}.{name}, which the installed version lacks")


def words_and_numbers(text):
    pieces = NUMBER.split(text)
    return pieces[::2], [float(number) for number in pieces[1::2]]


@pytest.mark.parametrize("name", NAMES)
def test_a_released_pickle_gives_what_the_release_gave(name):
    with (FOLDER / f"{name}.pickle").open("rb") as file:
        thing = Unpickler(file).load()
    stored, computed = map(flat, read(thing))
    stored_then, computed_then = VALUES[name][0], dict(VALUES[name][1])
    assert stored == stored_then

    # These are computed afresh, so they depend on the machine's rounding. The search for the end
    # of an interval is good to about a thousandth, which can turn a table's third digit.
    words, numbers = words_and_numbers(computed.pop("/display", ""))
    words_then, numbers_then = words_and_numbers(computed_then.pop("/display", ""))
    assert words == words_then
    assert numbers == pytest.approx(numbers_then, rel=1e-2)
    for path, then in computed_then.items():
        from_a_profile = path.startswith(("/band", "/interval", "/to_frame"))
        assert computed[path] == pytest.approx(then, 1e-3 if from_a_profile else 1e-5, nan_ok=True)
    assert computed.keys() == computed_then.keys()


def test_every_pickle_has_its_values():
    assert {path.stem for path in FOLDER.glob("*.pickle")} == set(VALUES)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two_series", "dated_with_changes", "random_gaussian"])
def test_a_fit_pickled_today_names_only_public_classes_and_comes_back_whole(name):
    named = set()

    class Watcher(Unpickler):
        def find_class(self, module, name):
            named.add((module.partition(".")[0], name))
            return super().find_class(module, name)

    old = Unpickler(io.BytesIO((FOLDER / f"fit_{name}.pickle").read_bytes())).load()
    with warnings.catch_warnings(action="ignore"):
        fresh = sirlib.fit(**old._recipe["arguments"])
    copy = Watcher(io.BytesIO(pickle.dumps(fresh))).load()
    ours = {name for package, name in named if package == "sirlib"}
    assert ours - set(sirlib.__all__) <= {"Abs"}  # of a rate, which a model has always pickled
    assert copy.predict([9, 50]) == pytest.approx(fresh.predict([9, 50]), rel=1e-12)
    assert copy.interval("r0") == pytest.approx(fresh.interval("r0"), rel=1e-9)
    assert copy.r0 == pytest.approx(old.r0, rel=1e-4)
