"""The sweep that says whether any trajectory exists, against closed forms and a MILP."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from planted import AFTER, BEFORE, BODY, CROSS_AT, LENGTH, layout
from scipy import optimize

from cav_coordination.analysis.feasibility.truth.lattice import lattice_for
from cav_coordination.analysis.feasibility.truth.sweep import reachable_entries
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.motion.limits import Limits, SpeedLimit
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip
from cav_coordination.scenario.scenario import Headway

LIMITS, HEADWAY = Limits(), Headway()
LATTICE = lattice_for(LIMITS, LENGTH)
SPEEDS = LATTICE.speeds


def steady(path, start, speed):
    length = LENGTH if path == "own" else CROSS_AT + 10
    motion = Trajectory(start, (0.0, length / speed), [(0.0, speed)])
    return Trip(f"{path} at {start}", path, BODY, start, "cubic", motion)


def crossing(point, passes, speed=10.0):
    return steady(f"cross{point}", passes - CROSS_AT / speed, speed)


def sweep(scenario, trips, steps, origin=0.0):
    """Return the entry times as a column, and the answers by time and speed."""
    intersection = Intersection(scenario, exact_bodies=True)
    exists = reachable_entries(intersection, "own", BODY, trips, LATTICE, origin, steps)
    return origin + np.array(steps)[:, None] * LATTICE.step, exists


def assert_agrees(exists, room, doubt):
    """Both answers occur, and are those of the sign of `room` wherever that is beyond doubt."""
    room = np.broadcast_to(room, exists.shape)
    assert set(exists[np.abs(room) > doubt].tolist()) == {True, False}
    assert np.abs(room[exists != (room > 0)]).max(initial=0.0) <= doubt


def distance(elapsed, push, final_speed):
    """Return how far each speed gets, changing to `final_speed` as fast as it can."""
    changing = np.minimum(elapsed, (final_speed - SPEEDS) / push)
    return SPEEDS * changing + push * changing**2 / 2 + final_speed * (elapsed - changing)


def test_every_entry_to_an_empty_road_is_feasible():
    assert sweep(layout((50,), "auto"), [], range(3))[1].all()


def test_a_speed_limit_rules_out_those_too_fast_to_brake_for_it():
    scenario = layout((), "auto")
    slow = replace(scenario.paths[0], speed_limits=(SpeedLimit(12.0, 40.0, 6.33),))
    _, exists = sweep(replace(scenario, paths=(slow,)), [], range(4))
    assert_agrees(exists, np.sqrt(6.33**2 - 2 * LIMITS.u_min * 12) - SPEEDS, doubt=0.05)


@pytest.mark.parametrize("origin", [0.0, 1.8e9])
def test_a_crossing_is_passed_by_a_sprint_before_it_or_a_crawl_after_it(origin):
    # At 1 m/s, two bodies close the road for longer than their lateral headways do.
    scenario, starts = layout((20,), "auto"), (-24.0, -18.0)
    trips = [steady("cross20", origin + start, 1.0) for start in starts]
    times, exists = sweep(scenario, trips, range(-80, 260), origin)
    zone = Intersection(scenario, exact_bodies=True).rules("own", BODY, "cross20", BODY)[0]
    before = np.maximum(origin + starts[0] + zone.other_begin - times, 0)
    after = np.maximum(origin + starts[1] + zone.other_end - times, 0)
    sprint = distance(before, LIMITS.u_max, LIMITS.v_max) - zone.end
    crawl = zone.begin - distance(after, LIMITS.u_min, LIMITS.v_min)
    assert_agrees(exists, np.maximum(sprint, crawl), doubt=0.005)


@pytest.mark.parametrize("start", [0.0, 0.004, 0.02, 0.045])
def test_a_vehicle_enters_a_headway_behind_its_leader_with_room_to_brake(start):
    leader = 8.0
    times, exists = sweep(layout((), "auto"), [steady("own", start, leader)], range(20, 80))
    gap = (times - start - HEADWAY.rear_end) * leader
    assert_agrees(exists, gap - np.maximum(SPEEDS - leader, 0) ** 2 / (-2 * LIMITS.u_min), 0.02)


def test_a_vehicle_enters_a_headway_ahead_of_its_follower_with_room_to_speed_up():
    follower = 12.0
    times, exists = sweep(layout((), "auto"), [steady("own", 5.013, follower)], range(20, 80))
    gap = (5.013 - times - HEADWAY.rear_end) * follower
    assert_agrees(exists, gap - np.maximum(follower - SPEEDS, 0) ** 2 / (2 * LIMITS.u_max), 0.02)


@pytest.mark.parametrize(("apart", "passable"), [(2.0, True), (1.98, False)])
def test_a_window_of_no_width_is_found_and_a_closed_one_is_not(apart, passable):
    stream = [crossing(50, 0.013 + apart * place, speed=15.0) for place in range(20)]
    _, exists = sweep(layout((50,), "auto"), stream, range(0, 40, 8))
    assert (exists == passable).all()


def milp_room(speed, boxes, ceilings):
    """Return the most room, in metres, that accelerations held for 0.25 s each can leave.

    A binary for each box (since, until, begin, end) says whether it is passed before or after.
    """
    step, count, big = 0.25, 32, 150.0
    begins = step * np.arange(count)

    def position(time):
        held = np.clip(time - begins, 0, step)
        return held * (time - begins - held / 2), speed * time

    binaries, rows, bounds = np.eye(len(boxes)), [], []
    for binary, (since, until, begin, end) in zip(binaries, boxes, strict=True):
        (early, coasted), (late, coasted_late) = position(max(since, 0)), position(until)
        rows += [[*-early, *(big * binary), 1], [*late, *(-big * binary), 1]]
        bounds += [big + coasted - end, begin - coasted_late]
    for time, ceiling in ceilings:
        row, coasted = position(time)
        rows.append([*row, *[0] * len(boxes), 1])
        bounds.append(ceiling - coasted)
    gained = np.hstack([step * np.tri(count), np.zeros((count, len(boxes) + 1))])
    result = optimize.milp(
        [0] * (count + len(boxes)) + [-1],
        options={"presolve": False},
        constraints=[
            optimize.LinearConstraint(rows, ub=bounds),
            optimize.LinearConstraint(gained, LIMITS.v_min - speed, LIMITS.v_max - speed),
        ],
        integrality=[0] * count + [1] * len(boxes) + [0],
        bounds=optimize.Bounds(
            [LIMITS.u_min] * count + [0] * len(boxes) + [-big],
            [LIMITS.u_max] * count + [1] * len(boxes) + [1],
        ),
    )
    assert result.success, result.message
    return -result.fun


@pytest.mark.skipif(not hasattr(optimize, "milp"), reason="needs SciPy 1.9")
def test_the_sweep_agrees_with_a_milp_in_random_traffic():
    random, points, rows = np.random.default_rng(0), (16, 28), slice(0, None, 65)
    answers, rooms = [], []
    for _ in range(6):
        passages = [(point, random.uniform(0, 7)) for point in points for _ in range(2)]
        start, leader = random.uniform(-3, -2.2), random.uniform(6, 9)
        trips = [steady("own", start, leader), *(crossing(*passage) for passage in passages)]
        answers += sweep(layout(points, "auto"), trips, [0])[1][0, rows].tolist()
        boxes = [(at - HEADWAY.lateral, at + HEADWAY.lateral, x, x) for x, at in passages]
        boxes += [(at - BEFORE / 10, at + AFTER / 10, x - BEFORE, x + AFTER) for x, at in passages]
        ceilings = [(t, leader * (t - HEADWAY.rear_end - start)) for t in np.arange(0, 8, 0.25)]
        rooms += [milp_room(speed, boxes, ceilings) for speed in SPEEDS[rows]]
    assert (np.abs(rooms) > 0.1).mean() > 0.9
    assert_agrees(np.array(answers), np.array(rooms), doubt=0.1)


def test_the_sweep_loads_no_planning_code():
    code = (
        "import sys, cav_coordination.analysis.feasibility.truth.sweep;"
        "print(*(name.split('.')[1] for name in sys.modules if 'cav_coordination.' in name))"
    )
    layers = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2])
    assert set(layers.split()) <= {
        b"analysis",
        b"errors",
        b"motion",
        b"road",
        b"scenario",
        b"conflicts",
    }
