"""Which planners serve one entry, by the same checked call as `cav plan`, to the limits."""

from collections.abc import Sequence

from ...motion.trip import Trip
from ...planning.bounds import hopeless
from ...planning.outcome import Plan
from ...planning.paper.algorithm_1 import has_nodes
from ...protocol.single_plan import ControlZone
from .domain import PLANNERS

_PAPERS_METHODS = ("cubic", "interpolation")


class Panel:
    """The planners that apply to one vehicle on one path."""

    def __init__(self, zone: ControlZone) -> None:
        self._zone = zone
        alone = zone.problem((), 0.0, zone.scenario.limits.v_max)
        # On other paths `paper` uses the QP, whose plans must not count for the paper's Problem 3.
        has_problem_3 = has_nodes(alone)
        self.names = [name for name in PLANNERS if name != "paper" or has_problem_3]

    def ask_each(self, trips: Sequence[Trip], time: float, speed: float) -> set[str]:
        """Return the planners that find a plan."""
        return {name for name in self.names if self._method(name, trips, time, speed)}

    def ask(self, trips: Sequence[Trip], time: float, speed: float, exists: bool) -> set[str]:
        """As `ask_each`, but without the calls whose answer follows from another's.

        One answer is presumed: `paper`, which is slow to refuse, has no plan where neither the
        sweep nor `auto` finds one.
        """
        entry = trips, time, speed
        if not exists and hopeless(self._zone.problem(*entry)):
            return set()
        # `auto` tries the cubic, the quartic and the spline in turn, and says which one served.
        method = self._method("auto", *entry)
        if not method and not exists:
            return set()
        known = {
            "cubic": {"cubic", "paper", "quartic", "auto"},
            "quartic": {"quartic", "auto"},
            "spline": {"spline", "auto"},
        }.get(method, set())
        still_open = {"paper", "spline"}.intersection(self.names) - known
        found = {name for name in still_open if self._method(name, *entry)}
        return found | known.intersection(self.names)

    def _method(self, name: str, trips: Sequence[Trip], time: float, speed: float) -> str:
        """Return the method of the planner's verified plan, or "" if it has none."""
        outcome = self._zone.plan_within(name, trips, time, speed, in_comfort=False)
        if isinstance(outcome, Plan) and (name != "paper" or outcome.method in _PAPERS_METHODS):
            return outcome.method
        return ""
