"""Policies and planners that are given in Python, the view, and the guard."""

import json
import math
import random
import sys
import threading
import time
from dataclasses import replace
from functools import partial

import pytest
from scenes import builtin, traffic

from cav_coordination import api
from cav_coordination.analysis.record.policies import policies_in, policy_note
from cav_coordination.conflicts.windows import GIVE_WAY, HURRY, NEWCOMERS, Ask, Windows
from cav_coordination.policies.ordered.ordered import Ordered
from cav_coordination.policies.policy import Policy
from cav_coordination.scenario.scenario import Fault, FaultKind

JUNCTION, NETWORK = traffic("four_way", 700, 10), traffic("corridor", 250, 8)
ARMS = "north", "east", "south", "west"
LEFT_TURNS = tuple(api.Arrival(arm, 0.0, f"{arm}_left", 12.0, api.Body()) for arm in ARMS)
MEETING = replace(builtin("four_way"), arrivals=LEFT_TURNS, demand=None)


def run(scenario, folder, **code):
    """Return the trips and run.json of a run that is clean, and has served everybody."""
    summary = api.simulate(scenario, folder, **code)
    record = json.loads((folder / "run.json").read_text())
    assert api.check_record(folder) == [] and summary.vehicles == record["expected_trips"] > 3
    return {trip.id: trip for trip in api.read_trips(folder / "trips.jsonl")}, record


def passages(trips):
    """Return when each vehicle is in the middle of its path, which is in the junction."""
    return {
        name: it.trajectory.time_at(it.trajectory.end_position / 2) for name, it in trips.items()
    }


@pytest.mark.parametrize("order", [ARMS, ARMS[::-1]])
def test_vehicles_cross_in_the_order_given(tmp_path, order):
    def fixed(view):
        return [each for name in order for each in view.waiting if each.id == name]

    trips, record = run(MEETING, tmp_path, policy=fixed)
    left = sorted(trips, key=lambda name: trips[name].trajectory.end)
    assert (left[0], left[-1]) == (order[0], order[-1])  # The third may fit beside the first.
    assert record["policy"] == "fixed" and "policy_asked" not in record


def test_times_are_kept_and_the_view_tells_the_truth(tmp_path):
    times, views = {"north": 20.0, "east": 14.0, "south": 26.0, "west": 17.0}, []

    class Timetable:
        def __call__(self, view):
            views.append(view)
            return {each.id: times[each.id] for each in view.waiting}

    trips, record = run(MEETING, tmp_path, policy=Timetable)
    assert record["policy"] == "Timetable"
    booked = {each.id: each for view in views for each in view.booked}
    assert {name: each.enters for name, each in booked.items()} == pytest.approx(times, abs=0.2)
    lines = {name: trips[name].trajectory.position(each.enters) for name, each in booked.items()}
    seen = [(view, each) for view in views if view.time > 0 for each in view.waiting]
    assert {each.id for _, each in seen} == {*ARMS}
    for view, each in seen:
        position, speed, _ = trips[each.id].trajectory.state(view.time)
        assert each.distance == pytest.approx(lines[each.id] - position, abs=2.0)
        assert each.speed == pytest.approx(speed, abs=0.5)
        assert view.time < each.soonest < times[each.id] + 0.2 and each.lane in view.lanes
    assert max(each.delay for _, each in seen if each.id == "south") > 10
    view = next(view for view in views if len(view.waiting) == 4)
    by_id = {each.id: each for each in view.waiting}
    assert MEETING.headway.lateral <= view.gap(by_id["north"], by_id["east"]) < 5


def test_nobody_is_sent_ahead_of_the_vehicle_before_it(tmp_path):
    cars = (api.Arrival(f"v{k}", 2.0 * k, "west_straight", 12.0, api.Body()) for k in range(4))
    scenario = replace(MEETING, arrivals=tuple(cars))
    forwards, _ = run(scenario, tmp_path / "a", policy=lambda view: view.waiting)
    backwards, _ = run(scenario, tmp_path / "b", policy=lambda view: view.waiting[::-1])
    assert passages(backwards) == pytest.approx(passages(forwards), abs=0.01)


def answering(ask=None, advice=None):
    class Own(Policy):
        def advise(self, now, reservations):
            return lambda path: advice

        def ask(self, now, reservations, contenders):
            return {} if ask is None else {each.vehicle: ask for each in contenders()}

    return Own


class Unborn:
    def __init__(self):
        raise OSError("no model")


BROKEN = {
    "ZeroDivisionError: division by zero (test_own_policies.py, line": lambda view: 1 / 0,
    "SystemExit": lambda view: sys.exit(1),
    "OSError: no model": Unborn,
    "TypeError": lambda: None,
    "gave None in place of a list": lambda view: None,
    "gave 'v1' in place of a list": lambda view: "v1",
    "gave 0 in place of one of view.waiting": lambda view: range(len(view.waiting)),
    "in place of the id of a vehicle": lambda view: view.lanes,
    "gave nan in place of a time": lambda view: dict.fromkeys(view.waiting, math.nan),
    "gave 3 in place of a Policy": lambda area, now: 3,
    "gave 7.0 in place of an Ask": answering(ask=7.0),
    "in place of an Ask with a time": answering(ask=Ask(math.nan)),
    "gave 'go' in place of None, or Windows": answering(advice="go"),
    "whose times rise": answering(advice=Windows(90.0, 110.0, (9.0, 1.0), (10.0, 2.0))),
}


@pytest.mark.parametrize("words", BROKEN)
def test_a_broken_policy_is_named_and_first_come_drives(tmp_path, caplog, words):
    _, record = run(MEETING, tmp_path, policy=BROKEN[words])
    name = BROKEN[words].__name__
    assert (record["policy"], record["policy_asked"]) == ("first_come", name)
    assert policies_in(record) == "first_come"
    assert words in record["policy_failure"] and words in policy_note(record)
    (warning,) = caplog.messages
    assert f"the policy {name!r} failed" in warning and words in warning


def test_a_policy_that_fails_at_once_leaves_the_trips_of_first_come(tmp_path):
    run(JUNCTION, tmp_path / "a", policy=lambda view: 1 / 0), run(JUNCTION, tmp_path / "b")
    assert (tmp_path / "a/trips.jsonl").read_text() == (tmp_path / "b/trips.jsonl").read_text()


def test_a_late_failure_in_one_area_is_recorded_and_outlasts_a_restart(tmp_path):
    calls = []

    def flaky(view):
        if view.area == "area1":
            calls.append(view.time)
            assert view.time < 9
        return view.waiting

    restart = Fault(11.0, FaultKind.RESTART, "coordinator")
    _, record = run(replace(NETWORK, faults=(restart,)), tmp_path, policy=flaky)
    assert 9 <= calls[-1] < 10
    assert record["policy_by_area"].pop("area1") == "flaky+first_come"
    assert {record["policy"], *record["policy_by_area"].values()} == {"flaky"}


def spinning(view):
    while True:
        pass


@pytest.mark.parametrize("policy", [spinning, lambda view: time.sleep(3)])
def test_a_policy_that_hangs_is_given_up_once_for_all_areas(tmp_path, monkeypatch, policy):
    monkeypatch.setenv("CAV_POLICY_TIMEOUT", "0.2")
    threads = []

    def watched(view):
        threads.append(threading.current_thread())
        return policy(view)

    _, record = run(NETWORK, tmp_path, policy=watched)
    assert policies_in(record) == "first_come" and "within 0.2 s" in record["policy_failure"]
    (thread,) = threads
    if policy is spinning:
        assert sys._current_frames().get(thread.ident, sys._getframe()).f_code != spinning.__code__


def test_a_timeout_that_is_no_time_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("CAV_POLICY_TIMEOUT", "soon")
    with pytest.raises(api.InputError, match="CAV_POLICY_TIMEOUT: 'soon'"):
        api.simulate(MEETING, tmp_path, policy=spinning)


class Closed(Policy):
    def ask(self, now, reservations, contenders):
        return {NEWCOMERS: GIVE_WAY} | {each.vehicle: GIVE_WAY for each in contenders()}


class Erratic(Policy):
    def __init__(self, area, now):
        self.draw, self.paths = random.Random(area.name), area.paths

    def advise(self, now, reservations):
        def windows(path):
            span = sorted(self.draw.uniform(0, self.paths[path].length) for _ in range(2))
            opens = now + self.draw.choice([-5, 3, 60, 1e30])
            return Windows(*span, (opens,), (opens + self.draw.choice([0, 4, math.inf]),))

        return windows

    def ask(self, now, reservations, contenders):
        asks = GIVE_WAY, HURRY, Ask(-math.inf), Ask(now + 9), Ask(1e300), None, None
        return {each.vehicle: ask for each in contenders() if (ask := self.draw.choice(asks))}


def never(view):
    return dict.fromkeys(view.waiting, math.inf)


@pytest.mark.parametrize("policy", [never, Closed, Erratic])
@pytest.mark.parametrize("scenario", [JUNCTION, NETWORK], ids=["junction", "network"])
def test_no_advice_stops_the_traffic(tmp_path, scenario, policy):
    scenario = replace(scenario, protocol=replace(scenario.protocol, patience=3.0))
    _, record = run(scenario, tmp_path, policy=policy)
    assert policies_in(record) == policy.__name__


def test_a_name_in_the_record_is_never_that_of_other_code(tmp_path):
    def ordered(view):
        return view.waiting

    def spline(problem, inner):
        plan = inner(problem)
        return plan._replace(method="mine") if isinstance(plan, api.Plan) else plan

    planner = partial(spline, inner=api.planner_named("spline"))
    trips, record = run(MEETING, tmp_path, planner=planner, policy=ordered)
    assert (record["planner"], record["policy"]) == (f"{__name__}.spline", f"{__name__}.ordered")
    assert {trip.method for trip in trips.values()} == {"mine"} and "comfort" not in record
    _, record = run(MEETING, tmp_path, planner=api.planner_named("spline"), policy=Ordered)
    assert (record["planner"], record["policy"]) == ("spline", "ordered")


def test_two_planners_of_one_name_are_not_confused(tmp_path):
    for method in "first", "second":

        class Planner:
            def __call__(self, problem, method=method):
                plan = api.planner_named("spline")(problem)
                return plan._replace(method=method) if isinstance(plan, api.Plan) else plan

        trips, _ = run(MEETING, tmp_path, planner=Planner)
        assert {trip.method for trip in trips.values()} == {method}


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ({"policy": "orderd"}, "policy: there is no 'orderd'; did you mean 'ordered'"),
        ({"policy": {"v1": 3}}, "policy: give a name, a function or a class"),
        ({"planner": 3}, "planner: give a name, a function or a class"),
        ({"planner": Unborn}, r"planner: Unborn\(\) raised OSError"),
        ({"progress": never}, "progress: give True or False"),
    ],
)
def test_what_is_no_planner_or_policy_is_refused_before_the_run(tmp_path, code, words):
    with pytest.raises(api.InputError, match=words):
        api.simulate(MEETING, tmp_path / "run", **code)
    assert not (tmp_path / "run").exists()
