"""A plan through the next junction: the planner's, or a sprint if that finds none."""

import math
from collections.abc import Sequence
from itertools import islice

from ...conflicts.clashes import clashes
from ...conflicts.course import Stage
from ...conflicts.reservation import Reservation
from ...conflicts.windows import Ask, Request
from ...motion.limit_check import speed_range
from ...motion.ramps import braking_distance, run_up
from ...motion.refusal import Constraint, Refusal
from ...motion.time_grid import TICK, snap
from ...motion.trajectory import Trajectory
from ...planning.approach import entry_step
from ...planning.bounds import hopeless
from ...planning.choices import Choices
from ...planning.driving_on import fastest, part_of, run_out
from ...planning.outcome import SPRINT, Outcome, Plan
from ...planning.planners import is_bound_by_comfort, planner_named
from ...planning.problem import Gate, Problem
from ...planning.run_in import starts_too_close
from .journey import Journey
from .link import Link
from .ways import Way, Ways, closings_of

_WORTH_HURRYING = 1 / 40  # of a headway
_MOST_STARTS = 200
# After this many searches in vain, a vehicle settles for the first time at which a sprint fits.
_MOST_SEARCHES = 4
# The share of the longest grant that a booking may use. The rest is for the lead and the clocks.
_HORIZON = 0.9
_SLOWEST = 1.4  # times as long as a sprint: the most that a crossing takes, beside the wait
_NO_START = Refusal(Constraint.WORK, "on how far ahead a crossing is reserved")


class Crossings:
    """It remembers the searches since its last grant, so that none is made twice."""

    def __init__(self, journey: Journey, ways: Ways) -> None:
        self._journey, self._ways = journey, ways
        self._name = journey.course.scenario.planner
        self._planner = planner_named(self._name)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget the searches."""
        self.vain_searches = 0
        self._refusal: Refusal | None = None
        self._not_before = -math.inf  # entries into the control zone before this were refused
        self._hoped = math.inf  # the exit that it last failed to hurry to

    def search(self, way: Way, link: Link, ask: Ask | None, time: float) -> Outcome:
        """Return a plan from this time, through the junction of `link` and along the way."""
        journey, posed = self._journey, self._ways.pose(way, time)
        if isinstance(posed, Refusal):
            return posed
        whole, rest = posed
        whole = _with_slots(whole, link, ask, link.stage.line(journey.body))
        part = self._part(whole, link.stage, way.target.stage, rest)
        # Most first attempts succeed, so they go without the test.
        outcome: Outcome | None = self._refusal and hopeless(part.without_slots())
        if outcome is None and self.vain_searches >= _MOST_SEARCHES:
            self.vain_searches = 0
            return self.after_all(way, link, time)
        if outcome is None:
            outcome = self._attempt(whole, part, rest)
            if part.slotted:
                outcome = self._or_without_slots(outcome, whole, part, rest, ask)
            # Behind a queue there is room a moment later, and the fallback would shut the lane.
            if isinstance(outcome, Plan) or not starts_too_close(part):
                self.vain_searches += 1
        if isinstance(outcome, Plan):
            return outcome
        self._refusal = outcome
        if outcome.resume_at is not None:
            is_far = outcome.resume_at > time + journey.course.longest_grant / 3
            self._not_before = -math.inf if is_far else outcome.resume_at
        later = self.after_all(way, link, time) if time >= journey.rests_from else outcome
        return later if isinstance(later, Plan) else outcome

    def at_once(self, whole: Problem, rest: float, way: Way, link: Link) -> Outcome:
        """Return the planner's plan to a rest beyond the junction, with no fallback."""
        whole = _with_slots(whole, link, link.ask, link.stage.line(self._journey.body))
        part = self._part(whole, link.stage, way.target.stage, rest).but(not_before=-math.inf)
        choices = Choices(part)
        return choices.refusal if choices.first() is None else self._attempt(whole, part, rest)

    def _or_without_slots(
        self, advised: Outcome, whole: Problem, part: Problem, rest: float, ask: Ask | None
    ) -> Outcome:
        """Drop advice that it cannot follow. A slow vehicle may fit no slot until the last."""
        patience = self._journey.course.timing.patience
        if isinstance(advised, Plan) and (ask or advised.trajectory.duration < 2 * patience):
            return advised
        free = self._attempt(whole.without_slots(), part.without_slots(), rest)
        if isinstance(advised, Refusal):
            return free
        gains = isinstance(free, Plan) and free.trajectory.end < advised.trajectory.end - patience
        return free if gains else advised

    def after_all(self, way: Way, link: Link, earliest: float) -> Outcome:
        """Return a plan from rest or from off the map, however long it must wait to begin.

        Once all other plans are over, a sprint fits. So this fails only behind a vehicle at rest,
        or beyond the longest grant.
        """
        journey, others = self._journey, way.heard.others
        if self._refusal is not None and self._refusal.constraint is Constraint.FORM:
            return self._refusal  # A plug-in has failed, and its author would rather know.
        first = max(earliest, journey.trajectory.end + TICK) if journey.trajectory else earliest
        last = max([first, *(other.trajectory.end for other in others)]) + journey.course.memory
        posed = self._ways.pose(way, last)
        if isinstance(posed, Refusal):
            return posed
        run = fastest(*posed)
        if blocked := self._clash(run, others):
            return blocked
        step = max(entry_step(posed[0]), snap((last - first) / _MOST_STARTS))
        starts = (first + step * count for count in range(math.ceil((last - first) / step)))
        free = (start for start in starts if not self._clash(run.moved(start - last), others))
        limit = earliest + _HORIZON * journey.course.longest_grant
        for start in (*islice(free, 1), last):
            for plan in self._plans_from(way, link, start):
                if plan.trajectory.end < limit and not self._clash(plan.trajectory, others):
                    return plan
        return _NO_START

    def _plans_from(self, way: Way, link: Link, start: float) -> list[Plan]:
        posed = self._ways.pose(way, start)
        if isinstance(posed, Refusal):
            return []
        whole, rest = posed
        part = self._part(whole, link.stage, way.target.stage, rest).but(not_before=-math.inf)
        plans, run = [self._attempt(whole, part, rest)], fastest(whole, rest)
        closings = closings_of(whole, self._journey.body, way.heard)
        if not any(closing.refusal(run, run, 0.0) for closing in closings):
            plans.append(Plan(run, SPRINT))
        return [plan for plan in plans if isinstance(plan, Plan)]

    def hurry(self, whole: Problem, link: Link, last: Link) -> Plan | None:
        """Return a plan that ends where the present one does, and is sooner in this junction."""
        journey, present = self._journey, self._journey.trajectory
        assert present is not None
        line, rest = link.stage.line(journey.body), journey.rest if present.rests else math.inf
        part = self._part(whole, link.stage, link.stage, rest)
        choices = Choices(part)
        if whole.position >= line or part.end > rest or (first := choices.first()) is None:
            return None
        # A search is dear, so the next one waits until the others' plans allow something better.
        hope, worth = part.time + choices.exit_bound(first), _WORTH_HURRYING * part.headway
        if hope > min(present.time_at(part.end), self._hoped) - worth:
            return None
        plan = self._attempt(whole, part, rest)
        least = min(last.offset + journey.itinerary.gap, rest, whole.end - whole.tolerance)
        if isinstance(plan, Plan) and plan.trajectory.end_position >= least:
            gain = present.time_at(line) - plan.trajectory.time_at(line)
            if gain > worth:
                return plan
        self._hoped = hope
        return None

    def _part(self, whole: Problem, first: Stage, last: Stage, rest: float) -> Problem:
        """Return the planner's problem, which ends with the control zone."""
        line = first.line(self._journey.body)
        begin = first.zone[0] if first.zone else max(line, 0.0)
        if last is not first and rest < math.inf:
            is_next = math.isclose(first.offset + first.leg.boundary, last.offset, abs_tol=1e-5)
            end = first.zone[1] if first.zone and is_next else last.offset
        else:
            end = min(last.offset + last.leg.boundary, last.zone[1] if last.zone else whole.end)
        if rest < end:  # It follows a human, who is through the junction.
            end = first.junction(self._journey.body)[1]
        if end <= whole.position:  # It was stranded just beyond the zone.
            end = (whole.position + rest) / 2
        end = end if end < whole.end - whole.tolerance else whole.end
        part = part_of(whole, self._journey.course.zoned(begin), end, rest)
        lanes = first.area.lanes
        is_in_a_zone = first.zone is not None and end <= first.zone[1] + whole.tolerance
        part = part if is_bound_by_comfort(self._name, is_in_a_zone) else part.unbound()
        return part.but(
            not_before=self._not_before,
            shares_lane=list(lanes.values()).count(lanes[first.leg.id]) > 1,
            can_wait=begin >= line - self._journey.body.length,
        )

    def _attempt(
        self, whole: Problem, part: Problem, rest: float, may_look_further: bool = True
    ) -> Outcome:
        outcome = self._planner(part)
        if isinstance(outcome, Refusal):
            return outcome
        if outcome.trajectory.duration > self._journey.course.longest_grant / 2:
            return _NO_START
        if self._crawls(part, outcome.trajectory):
            return Refusal(Constraint.MINIMUM_SPEED, "in the junction")
        if part.end >= whole.end:
            return outcome
        least = min(part.end + self._journey.itinerary.gap, rest, whole.end)
        checked = whole if part.limits == whole.limits else whole.unbound()
        if (trajectory := run_out(checked, outcome.trajectory, least, rest)) is not None:
            return outcome._replace(trajectory=trajectory)
        # It may have to slow in the zone already, for traffic that the planner could not see.
        end = min(part.end + braking_distance(part.limits.v_max, part.limits), whole.end)
        end = min(end, (part.end + rest) / 2)
        if may_look_further and end > least:
            longer = part_of(whole, part.path, end, rest)
            longer = longer.but(not_before=part.not_before, can_wait=part.can_wait)
            longer = longer if is_bound_by_comfort(self._name, False) else longer.unbound()
            return self._attempt(whole, longer, rest, may_look_further=False)
        return Refusal(Constraint.STOPPING, "on the lane beyond the junction")

    def _crawls(self, problem: Problem, trajectory: Trajectory) -> bool:
        """A slow crossing shuts the junction to all others, and v_min does not always bind."""
        if problem.can_wait and trajectory.duration <= _SLOWEST * problem.least_time:
            return False
        if problem.can_wait and (first := (choices := Choices(problem)).first()) is not None:
            slowest = choices.wait(first) + _SLOWEST * problem.sprint_time(problem.end)
            return trajectory.duration > slowest + problem.time_unit
        begin, end = self._journey.junction((), problem.time)
        v_min = problem.limits.v_min
        if problem.zone is not None or problem.position + run_up(v_min, problem.limits) > begin:
            return False
        times = trajectory.elapsed_at(begin), trajectory.elapsed_at(end)
        return speed_range(trajectory, *times)[0] < v_min / 2

    def _clash(self, trajectory: Trajectory, others: Sequence[Reservation]) -> Refusal | None:
        found = clashes(self._journey.course, self._journey.reservation(trajectory), others)
        return next((clash.refusal for clash in found), None)


def _with_slots(problem: Problem, link: Link, ask: Ask | None, line: float) -> Problem:
    """Add the policy's advice as a gate: the time that it asks for, or else its slots."""
    if ask is not None and ask.request is Request.ARRIVE:
        gate = Gate(Constraint.SLOT, line, line, (ask.time,), (math.inf,))
    elif ask is None and (slots := link.windows.slots) is not None and slots.opens:
        span = link.offset + slots.begin, link.offset + slots.end
        gate = Gate(Constraint.SLOT, *span, slots.opens, slots.closes)
    else:
        return problem
    gates = sorted((*problem.gates, gate), key=lambda gate: gate.begin)
    return problem.but(gates=tuple(gates)) if problem.position < gate.begin else problem
