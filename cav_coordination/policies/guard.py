"""Runs a policy from outside the package. Once that fails, its area goes on as `first_come`."""

import inspect
import logging
import math
import os
import traceback
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, TypeVar

from ..conflicts.area import Area
from ..conflicts.reservation import Reservation
from ..conflicts.windows import GIVE_WAY, HURRY, NEWCOMERS, Ask, Request, Windows
from ..errors import InputError
from ..motion.time_grid import snap
from ..scenario.plug_ins import PlugIn
from .contenders import Contender
from .policy import Advice, Nonsense, Policy
from .viewer import Viewer
from .worker import Overdue, Raised, Worker

Result = TypeVar("Result")

TIMEOUT = "CAV_POLICY_TIMEOUT"
_USUAL_TIMEOUT = 5.0  # s
_TO_START = 6  # times as long, since it may have a model to load
_MOST_WINDOWS, _REMEMBERED = 1000, 100_000

_log = logging.getLogger(__name__)


class Failure(NamedTuple):
    """Why a policy was dismissed from an area."""

    reason: str
    had_advised: bool  # some vehicle, before that
    is_hung: bool = False


class OwnPolicy(PlugIn):
    """A plug-in for one run. Its `failures`, by area, outlast a coordinator's restart."""

    def __init__(self, name: str, code: Any = None) -> None:
        self.timeout = _timeout()
        self.advised: set[str] = set()
        self.failures: dict[str, Failure] = {}


class Guard(Policy):
    """Passes on only well-formed advice, and none that would hold a vehicle for ever."""

    def __init__(self, area: Area, now: float, own: OwnPolicy) -> None:
        self._area, self._own, self._worker = area, own, Worker()
        self._heard: dict[str, None] = {}
        self._first_soonest: dict[str, float] = {}
        self._policy = self._try(
            lambda: _started(own.code, area, now), Policy(area, now), _TO_START
        )

    def advise(self, now: float, reservations: Sequence[Reservation]) -> Advice:
        """Ask for every path now, as no code of the plug-in may run outside the guard."""

        def by_path() -> dict[str, Windows]:
            advice = self._policy.advise(now, reservations)
            if not callable(advice):
                raise Nonsense(advice, "a function from a path to its Windows")
            given = ((path, advice(path)) for path in self._area.paths)
            return {path: self._windows(path, it) for path, it in given if it is not None}

        none: dict[str, Windows] = {}
        windows = none if isinstance(self._policy, Viewer) else self._try(by_path, none)
        if windows and reservations:
            self._own.advised.add(self._area.name)
        return windows.get

    def ask(
        self,
        now: float,
        reservations: Sequence[Reservation],
        contenders: Callable[[], Sequence[Contender]],
    ) -> Mapping[str, Ask]:
        """Drop the asks to vehicles that have gone or are overdue. Refuse those to unknown ones."""
        if self._area.name in self._own.failures:
            return {}
        heard = tuple(contenders())
        present = {each.vehicle for each in heard} | {each.vehicle for each in reservations}
        self._heard |= dict.fromkeys(present)
        present -= self._overdue(heard)
        while len(self._heard) > _REMEMBERED:
            del self._heard[next(iter(self._heard))]

        def by_vehicle() -> dict[str, Ask]:
            given = self._policy.ask(now, reservations, lambda: heard)
            if not isinstance(given, Mapping):
                raise Nonsense(given, "a dict with an Ask for each vehicle")
            for name in given.keys() - self._heard.keys() - {NEWCOMERS}:
                raise Nonsense(name, "the id of a vehicle that has been heard")
            asks = {
                str(name): self._ask(ask, now) for name, ask in given.items() if name in present
            }
            if NEWCOMERS in given:
                asks[NEWCOMERS] = GIVE_WAY
                # Once heard, a vehicle is no newcomer, or nothing would ever let it in.
                asks = {it.vehicle: Ask(it.soonest) for it in heard if it.held is None} | asks
            return asks

        asks: dict[str, Ask] = self._try(by_vehicle, {})
        if asks.keys() - {NEWCOMERS}:
            self._own.advised.add(self._area.name)
        return asks

    def problems(self) -> list[str]:
        """Name the policy, once it has failed here."""
        if (failure := self._own.failures.get(self._area.name)) is None:
            return []
        where = f" in {self._area.name}" if self._area.name else ""
        return [f"the policy {self._own!r} failed{where}, and first_come drives: {failure.reason}"]

    def _overdue(self, heard: Sequence[Contender]) -> set[str]:
        """Return those that have lost too much time at the head of their lanes.

        Precedence alone would not do, as it serves none that has yet to ask for a place beyond.
        """
        known, self._first_soonest = self._first_soonest, {}
        overdue, headed = set(), set()
        for each in sorted(heard, key=lambda each: (each.held is None, -each.position)):
            if (lane := self._area.lanes[each.path]) not in headed and each.booked == math.inf:
                first = self._first_soonest[each.vehicle] = known.get(each.vehicle, each.soonest)
                if each.soonest > first + self._area.timing.patience:
                    overdue.add(each.vehicle)
                else:
                    headed.add(lane)
        return overdue

    def _ask(self, ask: object, now: float) -> Ask:
        """To give way becomes a late time, which revises no plan and yields to precedence."""
        if not (isinstance(ask, Ask) and ask.request in tuple(Request) and _are_numbers(ask.time)):
            raise Nonsense(ask, "an Ask with a time in seconds")
        if ask.request == Request.HURRY:
            return HURRY
        time = ask.time if ask.request == Request.ARRIVE else math.inf
        return Ask(now + snap(min(max(float(time) - now, 0.0), self._area.longest_grant)))

    def _windows(self, path: str, given: object) -> Windows:
        if isinstance(given, Windows) and _are_numbers(given.begin, given.end):
            begin, end, opens, closes = given
            length = self._area.paths[path].length
            is_sound = 0 <= begin <= end <= length and len(opens) == len(closes) <= _MOST_WINDOWS
            if is_sound and _are_numbers(*opens, *closes):
                opens, closes = tuple(map(float, opens)), tuple(map(float, closes))
                pairs = *pairwise(opens), *pairwise(closes), *zip(opens, closes, strict=True)
                is_rising = all(early <= late for early, late in pairs)
                if is_rising and math.inf not in opens and -math.inf not in closes:
                    return Windows(float(begin), float(end), opens, closes)
        raise Nonsense(given, f"None, or Windows on the path {path!r} whose times rise")

    def _try(self, job: Callable[[], Result], otherwise: Result, patience: int = 1) -> Result:
        own, area = self._own, self._area.name
        if area in own.failures:
            return otherwise
        # It would hang here too, and may still be running in its other thread.
        if hung := next((each for each in own.failures.values() if each.is_hung), None):
            own.failures[area] = hung._replace(had_advised=area in own.advised)
            return otherwise
        try:
            return self._worker.call(job, patience * own.timeout)
        except Overdue as error:
            failure = Failure(f"{error}; {TIMEOUT} sets that limit", area in own.advised, True)
        except Raised as error:
            assert error.__cause__ is not None
            failure = Failure(_explained(error.__cause__), area in own.advised)
        is_news = all(each.reason != failure.reason for each in own.failures.values())
        own.failures[area] = failure
        if is_news:
            _log.warning("%s", *self.problems())
        return otherwise


def _started(code: Any, area: Area, now: float) -> Policy:
    """What takes an area and a time makes a `Policy`. Anything else is a function of the view."""
    is_class = inspect.isclass(code)
    if not (is_class and issubclass(code, Policy)) and (_takes(code, 1) or not _takes(code, 2)):
        return Viewer(area, now, code() if is_class else code)
    if not isinstance(policy := code(area, now), Policy):
        raise Nonsense(policy, "a Policy, as it takes two arguments")
    return policy


def _takes(code: Any, count: int) -> bool:
    try:
        inspect.signature(code).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def _are_numbers(*values: object) -> bool:
    return all(isinstance(value, Real) and not math.isnan(value) for value in values)


def _explained(error: BaseException) -> str:
    if isinstance(error, Nonsense):
        return str(error)
    last = traceback.extract_tb(error.__traceback__)[-1]
    text = traceback.format_exception_only(error)[-1].strip()[:300]
    return f"it raised {text} ({os.path.basename(last.filename)}, line {last.lineno})"


def _timeout() -> float:
    text = os.environ.get(TIMEOUT) or str(_USUAL_TIMEOUT)
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{TIMEOUT}: {text!r} is no time; give seconds above 0, or inf.")
