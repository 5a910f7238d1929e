"""Options that several commands share."""

import argparse
import logging
import math
from collections.abc import Callable, Iterable

from ..errors import InputError
from ..planning.planners import planner_named
from ..policies.registry import policy_for_run
from ..scenario.demand import arrival_stream
from ..scenario.reading.scenario_file import builtin_names, load_scenario
from ..scenario.reading.yaml_fields import Override
from ..scenario.scenario import Scenario

_SHORT_FORMS = "planner", "policy", "seed", "humans"  # `--seed 2` is `--set seed=2`

_log = logging.getLogger(__name__)


def finite(text: str) -> float:
    """Read a finite number."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return number


def positive(text: str) -> float:
    """Read a finite number above 0."""
    if finite(text) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not above 0")
    return float(text)


def up_to(most: float) -> Callable[[str], float]:
    """Return a reader of numbers above 0, and at most this."""

    def read(text: str) -> float:
        if positive(text) > most:
            raise argparse.ArgumentTypeError(f"give a number above 0 and at most {most:g}")
        return float(text)

    return read


def whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    """Return a reader of whole numbers in this range."""

    def read(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            end = "up" if most == math.inf else f"to {most}"
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} {end}")
        return int(text)

    return read


def add_scenario(parser: argparse.ArgumentParser, *, policy: bool = True) -> None:
    """Add SCENARIO, and the options that override it."""
    builtin = ", ".join(builtin_names())
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {builtin}")
    parser.add_argument(
        "--planner", help="cubic, paper, quartic, auto, spline, or a plug-in's name"
    )
    if policy:
        parser.add_argument("--policy", help="first_come, rhythm, ordered, or a plug-in's name")
        parser.add_argument("--seed", type=int, help="for random demand, the radio and noise")
        parser.add_argument("--humans", metavar="SHARE", help="of the drivers, from 0 to 1")
        parser.add_argument(
            "--set",
            action="append",
            metavar="KEY=VALUE",
            help="override any key of the scenario, as in headway.rear_end=1.5; may be repeated",
        )


def overrides_from(args: argparse.Namespace) -> list[Override]:
    """Return what the options set. One key may be set only once."""
    given = ((key, getattr(args, key, None)) for key in _SHORT_FORMS)
    found = [Override(key, str(it), f"--{key} {it}") for key, it in given if it is not None]
    return settings_from(getattr(args, "set", None), found)


def settings_from(texts: list[str] | None, others: Iterable[Override] = ()) -> list[Override]:
    """Return the others, and then one for each `--set`."""
    found = list(others)
    for text in texts or ():
        key, is_pair, value = map(str.strip, text.partition("="))
        if not is_pair:
            raise InputError(f"--set {text}: expected KEY=VALUE, as in headway.rear_end=1.5")
        if earlier := next((each for each in found if each.key == key), None):
            raise InputError(f"--set {text}: {earlier.option} sets that key too; keep one")
        found.append(Override(key, value, f"--set {text}"))
    return found


def scenario_from(args: argparse.Namespace) -> Scenario:
    """Load the scenario, with the options applied."""
    overrides = overrides_from(args)
    scenario = load_scenario(args.scenario, overrides)
    for key, find in ("planner", planner_named), ("policy", policy_for_run):
        try:
            find(getattr(scenario, key))
        except InputError as error:
            source = next((each.option for each in overrides if each.key == key), args.scenario)
            raise InputError(f"{source}: {error}") from None
    # A command without that option draws no traffic.
    if "seed" in args and scenario.demand and not any(arrival_stream(scenario)):
        _log.warning(
            "%s: demand: with seed %d it draws no vehicle; raise its volume or duration.",
            args.scenario,
            scenario.seed,
        )
    return scenario
