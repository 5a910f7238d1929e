"""Each safeguard of the protocol, and a way to take it out."""

import math
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from cav_coordination.conflicts import intersection
from cav_coordination.conflicts.crossings import meetings
from cav_coordination.conflicts.humans import closings, occupancy
from cav_coordination.conflicts.humans.closings import Closing
from cav_coordination.conflicts.humans.matching import View
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.conflicts.rules import Rule
from cav_coordination.control.controller import Controller
from cav_coordination.control.driver import Driver
from cav_coordination.control.estimator import Command
from cav_coordination.control.ground_claim import GroundClaim
from cav_coordination.control.off_lane import OffLane
from cav_coordination.motion.refusal import Constraint, Refusal
from cav_coordination.planning.problem import Problem
from cav_coordination.protocol.coordinator import coordinator, ledger, places
from cav_coordination.protocol.coordinator.braking_order import Braking, BrakingOrder
from cav_coordination.protocol.coordinator.breaches import Breaches
from cav_coordination.protocol.coordinator.crosswalks import Crosswalks
from cav_coordination.protocol.coordinator.grounds import Grounds
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.coordinator.ledger import Ledger
from cav_coordination.protocol.coordinator.owed_turn import OwedTurn
from cav_coordination.protocol.coordinator.precedence import Precedence
from cav_coordination.protocol.coordinator.signals import Signals
from cav_coordination.protocol.coordinator.watch import Watch
from cav_coordination.protocol.messages import Decision, Sight, Verdict
from cav_coordination.protocol.vehicle import manoeuvres
from cav_coordination.protocol.vehicle.crossings import Crossings
from cav_coordination.protocol.vehicle.handshake import Handshake
from cav_coordination.protocol.vehicle.vehicle import Vehicle
from cav_coordination.road import curvature
from cav_coordination.scenario.reading.physics import PathPhysics

_stop_all, _junction = coordinator.Coordinator.stop_all, Intersection.junction
_stopping_overrun, _crossing_problem = Rule.stopping_overrun, PathPhysics.crossing_problem
_hear, _is_within_bounds = Crosswalks.hear, Controller._is_within_bounds
_begin, _places = Journal.begin, View.places
_review, _on_decision = Ledger.review, Vehicle.hear
_set_up, _reservations = Intersection.__init__, Ledger.reservations.fget


def _guess_the_turn(self, track):
    return tuple(place for place in _places(self, track) if place.leg.endswith("right"))


def _only_the_newest(self):
    return tuple({held.vehicle: held for held in _reservations(self)}.values())


def _only_the_confirmed(self):
    offered = [entry.offered for entry in self.accounts.values()]
    return tuple(held for held in _reservations(self) if held not in offered)


def _drop_the_silent(self, now):
    _review(self, now)
    for vehicle in [vehicle for vehicle, entry in self.accounts.items() if entry.silent]:
        self.remove(vehicle)


def _forget_the_order(self, epoch):
    self.braking_order = None
    _begin(self, epoch)


def _a_refusal_will_do(self, link, message, now):
    is_decision = isinstance(message, Decision)
    _on_decision(
        self, link, message._replace(verdict=Verdict.GRANTED) if is_decision else message, now
    )


def _any_answer_will_do(self, link, message, now):
    if isinstance(message, Decision) and link.asked:
        message = message._replace(sequence=link.asked.sequence, epoch=link.asked.epoch)
    _on_decision(self, link, message, now)


def _a_timeout_will_do(self, kerb, now):
    return _hear(self, kerb._replace(state=Sight.CLEAR), now)


def _brakes_like_its_follower(self, back, u_min, front, _, reaction):
    return _stopping_overrun(self, back, u_min, front, u_min, reaction)


def _no_clock_margin(self, scenario, **options):
    _set_up(self, scenario, **options)
    self.lateral_lag -= self.clock_margins
    self.rear_end_lag -= self.clock_margins


def _no_self_crossings(path, other, width):
    return [met for met in meetings(path, other, width) if path != other or not met.offset]


def _any_start_will_do(self, speed):
    problem = _crossing_problem(self, speed)
    return None if problem and "v_min" in problem else problem


IN_THE_READER = "refusing a start that is too slow"
SAFEGUARDS = {
    "the check against the ledger": patch.object(Ledger, "_clash", lambda *_: None),
    "keeping the old plan reserved": patch.object(
        Ledger, "reservations", property(_only_the_newest)
    ),
    "keeping an unconfirmed grant": patch.object(
        Ledger, "reservations", property(_only_the_confirmed)
    ),
    "keeping a silent vehicle": patch.object(Ledger, "review", _drop_the_silent),
    "ignoring overtaken reports": patch.object(Ledger, "_overtaken", lambda *_: False),
    "the journal": patch.object(Journal, "accounts", lambda _: {}),
    "the clock check": patch.object(coordinator, "screen_clock", lambda *_: None),
    "the clock margin": patch.object(Intersection, "__init__", _no_clock_margin),
    "waiting for a grant": patch.object(Vehicle, "hear", _a_refusal_will_do),
    "matching the answer": patch.object(Vehicle, "hear", _any_answer_will_do),
    "ignoring a late grant": patch.object(Handshake, "is_too_late", lambda *_: False),
    "heeding alarms": patch.object(Vehicle, "_heed_alarms", lambda *_: None),
    "the stopping distance": patch.object(Rule, "stopping_overrun", lambda *_: (0.0, 0.0)),
    "the leader's own brakes": (
        patch.object(Rule, "stopping_overrun", _brakes_like_its_follower),
        patch.object(Problem, "u_min_of", lambda self, _: self.limits.u_min),
    ),
    "the junction for every body": patch.object(
        Intersection, "junction", lambda self, path, body, *_: _junction(self, path, body)
    ),
    "granting the operator's stop": patch.object(
        coordinator.Coordinator, "stop_all", lambda self, now, _: _stop_all(self, now, True)
    ),
    "paths that cross themselves": patch.object(intersection, "meetings", _no_self_crossings),
    IN_THE_READER: patch.object(PathPhysics, "crossing_problem", _any_start_will_do),
    "the sprint": patch.object(Crossings, "after_all", lambda *_: Refusal(Constraint.WORK)),
    "precedence": patch.object(Precedence, "review", lambda *_: None),
    "refusing a ring of waiting": patch.object(ledger, "waits_for_itself", lambda *_: False),
    "moving up when stranded": patch.object(manoeuvres, "free_up_to", lambda *_: math.inf),
    "driving on once passed": patch.object(Rule, "is_passed", lambda *_: False),
    "checking the wait after a stop": patch.object(ledger, "_with_wait", lambda wanted, *_: wanted),
    "reserving a crosswalk": patch.object(Ledger, "occupy", lambda *_: None),
    "emptying a crosswalk first": patch.object(Ledger, "passing", lambda *_: []),
    "waiting until it is clear": patch.object(Crosswalks, "hear", _a_timeout_will_do),
    "the vehicles' turn": patch.object(OwedTurn, "holds_until", lambda *_: -math.inf),
    "keeping room for one off the map": patch.object(places._Lane, "is_kept", lambda *_: False),
    "leaving room for those behind": patch.object(Braking, "_room_made", lambda *_: -math.inf),
    "the journal of an order to brake": patch.object(Journal, "begin", _forget_the_order),
    "carrying out an order to brake": patch.object(BrakingOrder, "is_carried_out", lambda *_: True),
    "telling noise from curves": patch.object(curvature, "_noise", lambda _, turns, __: 0 * turns),
    "the check against humans": patch.object(Watch, "judge", lambda *_: None),
    "following a human": patch.object(closings, "_leader", lambda *_: None),
    "the zones of humans": patch.object(closings, "zone_closings", lambda *_: ()),
    "passing behind a human": patch.object(
        closings, "_passing_behind", lambda _, __, zone, human: Closing(*zone[:2], math.inf, human)
    ),
    "not leading through a red": patch.object(closings, "_red_lights", lambda *_: ()),
    "moving to be given way to": (
        patch.object(closings, "_keeps_moving", lambda *_: True),
        patch.object(closings, "GLANCE", -1.0),
    ),
    "the assumed gap": patch.object(closings, "snap", lambda _: math.inf),
    "the sensors' noise": patch.object(occupancy, "_ON_A_BEND", 0.0),
    "the driver out of sight": patch.object(occupancy.Occupancy, "_unseen", lambda _: ()),
    "fresh sightings": patch.object(occupancy.Occupancy, "is_fresh", lambda *_: True),
    "every turn that a human may take": patch.object(View, "places", _guess_the_turn),
    "a report since it came": patch.object(Watch, "note_arrival", lambda *_: -math.inf),
    "releasing held humans": patch.object(Watch, "_lets_in_too_soon", lambda *_: False),
    "the handover": patch.object(Watch, "_may_be_unknown_beyond", lambda *_: False),
    "checking a green": patch.object(Signals, "_is_clear_of_plans", lambda *_: True),
    "clearing the junction": patch.object(Signals, "_is_clear_of_humans", lambda *_: True),
    "keeping a green for a plan": patch.object(Signals, "_needed_until", lambda *_: -math.inf),
    "the end of a green": patch.object(closings, "_has_green", lambda *_: True),
    "red lights for people": patch.object(Signals, "lets_people_cross", lambda *_: True),
    "the journal of greens": patch.object(Journal, "set_greens", lambda *_: None),
    "unknown greens": patch.object(Signals, "unknown_until", lambda _, now: now),
    "alarms for humans": patch.object(Breaches, "review", lambda *_: None),
}
# No schedule has cars. The tests of cars off their lanes take these out.
CAR_SAFEGUARDS = {
    "steering while braking": patch.object(
        Controller, "_brake", lambda self, _: Command(0.0, self._steering)
    ),
    "holding the ground": patch.object(Grounds, "hear", lambda *_: None),
    "telling every area": patch.object(GroundClaim, "notices", lambda *_: ()),
    "the journal of ground": patch.object(Grounds, "_save", lambda *_: None),
    "emptying the way back first": patch.object(Ledger, "passing", lambda *_, **__: []),
    "keeping to the way back": patch.object(
        Controller,
        "_is_within_bounds",
        lambda self, reading, reference: (
            bool(reference and reference.way_back) or _is_within_bounds(self, reading, reference)
        ),
    ),
    "doubting a leap": patch.object(
        Driver, "_waits_for_its_operator", lambda self, _: bool(self._held)
    ),
    "freeing only on its lane": patch.object(
        OffLane, "drive", lambda self, _, now: self._claim.cover(None, now)
    ),
}


@contextmanager
def without(safeguard):
    curvature._bends.cache_clear()
    try:
        with ExitStack() as stack:
            patches = (SAFEGUARDS | CAR_SAFEGUARDS)[safeguard]
            for each in patches if isinstance(patches, tuple) else [patches]:
                stack.enter_context(each)
            yield
    finally:
        curvature._bends.cache_clear()
