"""Start a run's processes without `ros2 launch`, watch them, and leave none behind."""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import yaml

from .deployment import Process

_PR_SET_PDEATHSIG = 1
_LAUNCHER = "CAV_LAUNCHER_PID"
_GRACE = 10.0  # s for a process to leave after SIGTERM
_POLL = 0.05


def python_running(module: str) -> list[str]:
    """Return the command that calls this module's `main`."""
    root = str(Path(__file__).parents[3])
    program = (
        # Ctrl-C during its imports must not print a traceback.
        "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); "
        # The child must find this very package, and not a namesake in the working directory.
        f"known = [*filter(None, sys.path)]; root = {root!r}; "
        "sys.path[:] = known if root in known else [root, *known]; "
        f"from {module} import main; sys.exit(main())"
    )
    return [sys.executable, "-c", program]


def command_for(process: Process) -> list[str]:
    """Return the command that `ros2 run` would amount to."""
    command = python_running(f"cav_coordination.ros.nodes.{process.executable}")
    command += ["--ros-args", "--disable-external-lib-logs"]
    command += ["-r", f"__node:={process.name}", "-r", f"__ns:={process.namespace}"]
    for name, value in process.parameters.items():
        style = '"' if isinstance(value, str) else None
        text = yaml.safe_dump(value, default_style=style, width=sys.maxsize, allow_unicode=True)
        command += ["-p", f"{name}:={text.splitlines()[0]}"]
    return command


def child_environment() -> dict[str, str]:
    """Return the variables for a node that this process starts."""
    # Each node is one thread's work; idle BLAS threads would spin beside it.
    return {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", _LAUNCHER: str(os.getpid())}


def end_with_launcher() -> None:
    """Have this node get SIGTERM once its launcher is gone, as `ros2 launch` leaves it running."""
    launcher = os.environ.get(_LAUNCHER)
    if launcher and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        if not Path("/proc", launcher).exists():
            signal.raise_signal(signal.SIGTERM)


def ending_signals() -> list[signal.Signals]:
    """Return the signals on which to end cleanly."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    # A dropped ssh session must stop a car too, unless nohup has said otherwise.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers


class Supervisor:
    """A context manager that ends, on leaving, every process that it started."""

    def __init__(self, environment: Mapping[str, str], output: IO[str] | None = None) -> None:
        self._environment = {
            **child_environment(),
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] [{name}]: {message}",
            **os.environ,
            **environment,
        }
        self._output = output
        self.running: dict[str, tuple[Process, subprocess.Popen[bytes]]] = {}

    def __enter__(self) -> Supervisor:
        return self

    def __exit__(self, *_: object) -> None:
        children = [child for _, child in self.running.values()]
        for child in children:
            child.terminate()
        deadline = time.monotonic() + _GRACE
        try:
            for child in children:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(max(deadline - time.monotonic(), 0.0))
        finally:
            for child in children:
                child.kill()
                child.wait()

    def start(self, process: Process, prefix: Sequence[str] = ()) -> subprocess.Popen[bytes]:
        """Start a process, behind a command such as `taskset` if there is a `prefix`."""
        child = subprocess.Popen(
            [*prefix, *command_for(process)],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
        )
        self.running[process.label] = process, child
        return child

    def run(self, processes: Iterable[Process]) -> tuple[Process, int] | None:
        """Return the first process to exit for good, with its exit code; None after a signal.

        All have ended by then. A second signal does not cut short the writing of the record.
        """
        signals: list[int] = []
        with ExitStack() as stack:
            # A script's background job starts with SIGINT ignored, but the nodes heed it.
            for number in ending_signals():
                previous = signal.signal(number, lambda number, _: signals.append(number))
                stack.callback(signal.signal, number, previous)
            stack.enter_context(self)
            for process in processes:
                self.start(process)
            while not (ending := self._first_to_exit()) and not signals:
                time.sleep(_POLL)
        return None if signals else ending

    def _first_to_exit(self) -> tuple[Process, int] | None:
        for process, child in list(self.running.values()):
            code = child.poll()
            if code is None:
                continue
            if not process.revives(code):
                return process, code
            print(f"{process.label} was killed; starting it again", file=sys.stderr)
            self.start(process)
        return None
