"""Choose the command, and turn errors into messages and exit codes."""

import argparse
import atexit
import gc
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from ..analysis.interruption import Interrupted, ending_on_signals
from ..errors import Gridlock, InputError

# Listed here so that only the chosen command's module is imported.
_COMMANDS = {
    "run": "run the intersection as ROS 2 nodes over DDS",
    "sim": "run it without middleware, as fast as possible",
    "plan": "plan one vehicle against given trips",
    "feasibility": "map the entry times and speeds that each planner can serve",
    "check": "verify a run record",
    "report": "write a run record's HTML report",
    "export": "write a run record as CSV, or as MCAP for Foxglove and ros2 bag",
    "sweep": "simulate volumes x planners x policies x seeds",
    "import-sumo": "make a scenario from a SUMO junction or network",
    "import-map": "make a scenario from a CommonRoad or Lanelet2 map",
    "compare": "run the same demand under SUMO's signals",
    "referee": "replay a run record in SUMO, with its collision checks on",
    "operator": "show who holds the road, tell cars to go, stop them, resume, or clear a car",
    "doctor": "check a car's or a base station's set-up",
    "dds-env": "print the DDS settings for a test bed's shells",
}
_INTERRUPTED = 130


class _Once(set[str]):
    """Lets no warning pass twice, as a sweep reads its scenario many times."""

    def filter(self, record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in self
        self.add(record.getMessage())
        return is_new


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cav",
        description="Coordinate automated vehicles at signal-free intersections.",
        epilog="Exit codes: 0 done, 1 a negative answer, 2 bad input.",
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if arguments and arguments[0] == name:
            module = importlib.import_module(f".{name.replace('-', '_')}", __package__)
            command.description = module.__doc__
            command.set_defaults(execute=module.run)
            module.add_arguments(command)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `cav`, and return its exit code."""
    # The matrices here are tiny, and idle BLAS threads spin on cores that nodes need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:
        arguments = sys.argv[1:]
        # Commands make millions of tuples and few cycles. So collect seldom, and not at the exit.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Ids may hold any character.
    warnings = logging.StreamHandler()
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    warnings.addFilter(_Once())
    logger = logging.getLogger("cav_coordination")
    logger.addHandler(warnings)
    try:
        with ending_on_signals():
            parsed = _parser(arguments).parse_args(arguments)
            return int(parsed.execute(parsed))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except Gridlock as error:
        print(f"gridlock: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as interrupt:
        with suppress(OSError):  # After a hang-up there is no terminal.
            print("interrupted", file=sys.stderr)
        return interrupt.exit_code if isinstance(interrupt, Interrupted) else _INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        logger.removeHandler(warnings)
