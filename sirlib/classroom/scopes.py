"""Keep the checks' names apart from the student's. This module runs inside the grading kernel.

The student's cells and the given cells share the notebook's namespace, as they did at home. Each
check runs in a second one, which holds the course's own values and the student's answers.
"""

import builtins
import warnings
from contextlib import suppress
from copy import deepcopy
from functools import cache, partial
from types import FunctionType
from typing import Any

ABSENT = object()
DATA = {"dict", "list", "set", "ndarray", "DataFrame", "Series"}  # what a student might alter


class CheckScope(dict[str, Any]):
    """A check's namespace. It records what the check assigns.

    A check may set or delete a name that the model answer reads, to see what the student's code
    then does. Only such `shared` names reach the notebook, and only while the check lasts.
    """

    def __init__(self, notebook: dict[str, Any], shared: list[str], live: list[str]) -> None:
        self.notebook, self.shared, self.live = notebook, {*shared, *live}, set(live)
        self.assigned: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        return self.notebook[name] if name in self.live else super().__getitem__(name)

    def __setitem__(self, name: str, value: Any) -> None:
        super().__setitem__(name, value)
        self.assigned.add(name)
        if name in self.shared:
            self.notebook[name] = value

    def __delitem__(self, name: str) -> None:
        super().__delitem__(name)
        self.assigned.add(name)
        if name in self.shared:
            self.notebook.pop(name, None)


class Keeper:
    """Switches IPython between the two namespaces, cell by cell."""

    def __init__(self, shell: Any) -> None:
        self.shell, self.module, self.notebook = shell, shell.user_module, shell.user_ns
        self.course: dict[str, Any] = {}  # what the given cells and the hidden tests defined
        self.lent: dict[str, Any] = {}  # what the course, not the student, put in the notebook
        self.answers: set[str] = set()
        self.role, self.names = "own", set[str]()
        self.before: dict[str, Any] = {}

    def start(self, shared: list[str], live: list[str], altered: list[str]) -> None:
        """Take the lists that `usage.of_source` makes."""
        self.scope = CheckScope(self.notebook, shared, live)
        self.scope_module, _ = self.shell.prepare_user_module(user_ns=self.scope)
        self.altered = set(altered)
        warnings.showwarning = _print_warning
        for name in ("conda", "mamba", "micromamba"):  # IPython's own would go round the stand-ins
            self.shell.register_magic_function(partial(self._command, name), "line", name)

    def _command(self, name: str, line: str) -> None:
        self.shell.system(f"{name} {line}")

    def next_cell(self, role: str, names: list[str]) -> None:
        """Finish the cell that has just run, and prepare for one that defines `names`."""
        if self.role == "given":
            self._keep_given()
        elif self.role in ("check", "hidden"):
            self._leave_check()
        self.role, self.names, self.before = role, set(names), dict(self.notebook)
        if role == "model":  # from here on, checks take these names from the student
            self.answers |= self.names
            self.course = {k: v for k, v in self.course.items() if k not in self.names}
        elif role in ("check", "hidden"):
            self._enter_check()

    def _keep_given(self) -> None:
        for name, value in self.notebook.items():
            new = not name.startswith("_") and value is not self.before.get(name, ABSENT)
            if new or name in self.names:
                self.lent[name] = value
                self.course[name] = self._for_checks(name, value)

    def _for_checks(self, name: str, value: Any) -> Any:
        """A given value, out of the student's reach."""
        if isinstance(value, FunctionType) and value.__globals__ is self.notebook:
            if self.scope.live.isdisjoint(value.__code__.co_names):
                twin = FunctionType(
                    value.__code__, self.scope, None, value.__defaults__, value.__closure__
                )
                twin.__kwdefaults__, twin.__dict__ = value.__kwdefaults__, value.__dict__
                return twin
        elif type(value).__name__ in DATA and name not in self.altered:
            with suppress(Exception):  # it may hold something that cannot be copied
                return deepcopy(value)
        return value

    def _enter_check(self) -> None:
        masked = vars(builtins).keys() - self.answers - {"__name__"}
        self.scope.clear()
        self.scope.update({k: v for k, v in self.notebook.items() if k not in masked})
        self.scope.update(self.course)
        self.scope.assigned.clear()
        self.shell.user_module, self.shell.user_ns = self.scope_module, self.scope

    def _leave_check(self) -> None:
        self.shell.user_module, self.shell.user_ns = self.module, self.notebook
        for name in self.scope.assigned:
            value, theirs = self.scope.get(name, ABSENT), self.before.get(name, ABSENT)
            _put(self.notebook, name, theirs)
            if value is theirs and name in self.answers:
                continue  # the check put the student's own value back
            if self.role == "hidden":  # the whole test, so it includes the visible part
                _put(self.course, name, value)
            elif theirs is ABSENT or theirs is self.lent.get(name):
                self.lent[name] = value  # later cells may use it, as they could at home
                _put(self.notebook, name, value)


def _print_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    """Keep a warning off stderr, where it would fail a check."""
    print(f"{category.__name__}: {message}")


def _put(names: dict[str, Any], name: str, value: Any) -> None:
    if value is ABSENT:
        names.pop(name, None)
    else:
        names[name] = value


@cache
def keeper() -> Keeper:
    """This kernel's keeper."""
    from IPython.core.getipython import get_ipython

    return Keeper(get_ipython())
