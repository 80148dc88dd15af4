"""Stop algebra that would run for too long."""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

SECONDS = 4.0  # of processor time, so that a busy machine gives the same answers

T = TypeVar("T")

_ONE_AT_A_TIME = threading.RLock()  # not every system has a clock for each thread


class NoClosedForm(Exception):
    """sympy has no method for a problem, or ran out of time. The message says which."""


class _Stop(BaseException):
    """Not an Exception, which sympy might catch."""


def within_time_limit(work: Callable[[], T]) -> T:
    """The result of `work()`. Raises NoClosedForm if sympy is stuck or takes over `SECONDS`.

    Signals work neither on Windows nor off the main thread, and a new process would have to
    import sympy again. So a watcher raises an exception in this thread, as Ctrl-C does.
    """
    with _ONE_AT_A_TIME:
        clock, worker = _thread_clock(), ctypes.c_ulong(threading.get_ident())
        deadline, working = clock() + SECONDS, threading.Lock()
        working.acquire()

        def watch() -> None:
            while not working.acquire(timeout=0.1):
                if clock() > deadline:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(_Stop))

        watcher = threading.Thread(target=watch, daemon=True)
        try:
            try:
                watcher.start()
                return work()
            finally:
                working.release()
                watcher.join()
        except _Stop:
            watcher.join()
            raise NoClosedForm(
                f"No closed form was found before the time limit of {SECONDS:g} seconds"
            ) from None
        except NotImplementedError:
            raise NoClosedForm("No closed form was found") from None


def _thread_clock() -> Callable[[], float]:
    """The processor time of this thread, as a function that another thread can call."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time
