"""Calls that can be given up, as they run in a thread of their own."""

import ctypes
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")

# The wait is counted in these, so that a process that was suspended has not used its time up.
_SLICE = 0.05  # s


class Overdue(Exception):
    """A call has not returned in time."""


class Raised(Exception):
    """A call has raised the exception that is this one's cause."""


class Worker:
    """One thread makes all calls, as solvers and databases may be tied to theirs."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        self._answers: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        queues = self._jobs, self._answers
        self._thread = threading.Thread(target=_serve, args=queues, name="policy", daemon=True)
        self._thread.start()
        weakref.finalize(self, self._jobs.put, None)

    def call(self, job: Callable[[], Result], seconds: float) -> Result:
        """Return the job's result. After `Overdue`, the worker is of no more use."""
        self._jobs.put(job)
        waited = 0.0
        while waited < seconds:
            with suppress(Empty):
                result, error = self._answers.get(timeout=_SLICE)
                if error is not None:
                    raise Raised from error
                return result
            waited += _SLICE
        # An endless loop would take half of the interpreter for the rest of the run.
        thread = ctypes.c_ulong(self._thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(SystemExit))
        raise Overdue(f"it gave no answer within {seconds:g} s")


def _serve(jobs: SimpleQueue[Any], answers: SimpleQueue[Any]) -> None:
    while (job := jobs.get()) is not None:
        try:
            answers.put((job(), None))
        except BaseException as error:
            answers.put((None, error))
        del job  # It would keep the worker alive, and so this thread.
