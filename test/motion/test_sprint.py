"""The sprint, against closed forms, samples and a linear program."""

import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from cav_coordination.motion.limit_check import broken_limit, jolt_in
from cav_coordination.motion.limits import Limits, SpeedLimit
from cav_coordination.motion.ramps import (
    State,
    braking_distance,
    join_ramps,
    nearest_stop,
    position_at_speed,
    speed_before,
)
from cav_coordination.motion.sprint import sprint

SMOOTH = Limits(2.0, 15.0, -3.5, 2.0, jerk=2.5)
STEP = 0.01


def faults(run, limits, sections):
    """Return the bounds that differences of its positions break."""
    s = run.sample(np.arange(0.0, run.duration + 5 * STEP * run.rests, STEP))[0]
    v, u, jerk = (np.diff(s, order) / STEP**order for order in (1, 2, 3))
    top = np.full(len(v), limits.v_max)
    for begin, end, speed in sections:
        top[(begin <= s[:-1]) & (s[1:] <= end)] = speed
    found = {
        "speed": (v > top + 1e-6).any() or (v < -1e-6).any(),
        "acceleration": (u > limits.u_max + 1e-4).any() or (u < limits.u_min - 1e-4).any(),
        "jerk": (np.abs(jerk) > (limits.jerk or math.inf) + 0.01).any(),
    }
    return [name for name, is_broken in found.items() if is_broken]


def test_the_samples_show_a_step_a_hard_start_and_a_fast_bend():
    step = join_ramps(0.0, 0.0, 10.0, [(0.0, 1.0), (2.5, 1.0)])
    assert faults(step, SMOOTH, [SpeedLimit(0, 5, 9)]) == ["speed", "acceleration", "jerk"]
    assert jolt_in(step, SMOOTH, 0.0).elapsed == 1.0


def test_a_start_and_a_stop_take_the_times_of_the_closed_form():
    run = sprint(0.0, State(0.0, 0.0), SMOOTH, (), 300.0)
    assert run.duration == pytest.approx(300 / 15 + (15 / 2 + 2 / 2.5) / 2)
    assert braking_distance(15.0, SMOOTH) == pytest.approx(15 / 2 * (15 / 3.5 + 3.5 / 2.5))
    assert braking_distance(1.0, SMOOTH) == pytest.approx(math.sqrt(1 / 2.5))


@pytest.mark.parametrize("seed", range(6))
def test_no_motion_stops_much_sooner(seed):
    draw, step, count = random.Random(seed), 0.05, 180
    state = State(0.0, draw.uniform(3, 14), draw.uniform(-3.5, 2))
    # The unknowns are the jerks, each held for one step.
    since = step * np.maximum(np.arange(1, count + 1)[:, None] - np.arange(count + 1), 0)
    u, v, s = (-np.diff(since**power) / math.factorial(power) for power in (1, 2, 3))
    t, (_, speed, push) = step * np.arange(1, count + 1), state
    bounds = np.r_[np.full(count, 2 - push), np.full(count, 3.5 + push), speed + push * t]
    best = linprog(s[-1], np.r_[u, -u, -v], bounds, bounds=(-2.5, 2.5))
    least = best.fun + speed * t[-1] + push * t[-1] ** 2 / 2
    assert nearest_stop(0.0, state, SMOOTH).end_position == pytest.approx(least, abs=0.02)


@pytest.mark.parametrize("distance", [0.0, 3.0, 20.0, 60.0])
@pytest.mark.parametrize("target", [0.0, 6.0])
def test_the_speed_before_a_limit_leaves_room_and_little_more(distance, target):
    speed = speed_before(distance, target, SMOOTH)
    assert position_at_speed(State(0.0, speed), target, SMOOTH) <= distance + 1e-9
    assert position_at_speed(State(0.0, speed + 1), target, SMOOTH) > distance


def road(draw):
    sections, begin = [], draw.uniform(-5, 60)
    for _ in range(draw.randrange(6)):
        end = begin + draw.choice([draw.uniform(0.2, 5), draw.uniform(5, 40)])
        sections.append(SpeedLimit(begin, end, draw.choice([13.89, draw.uniform(1, 15)])))
        begin = end + draw.choice([0, draw.uniform(0, 30)])
    return sections


@pytest.mark.parametrize("jerk", [None, 2.5, 0.8])
def test_it_keeps_every_limit_from_any_state_that_can(jerk):
    limits, tried = Limits(2.0, 15.0, -3.5, 2.0, jerk=jerk), 0
    for seed in range(200):
        draw = random.Random(seed)
        sections, rest = road(draw), draw.choice([math.inf, draw.uniform(1, 200)])
        state = State(0.0, draw.uniform(0, 15), draw.uniform(-3.5, 2) if jerk else 0.0)
        stop = nearest_stop(0.0, state, limits)
        if stop.end_position > rest or broken_limit(stop, limits, sections, None):
            continue
        run, tried = sprint(0.0, state, limits, sections, 200.0, rest), tried + 1
        assert not faults(run, limits, sections), seed
        assert run.end_position == pytest.approx(min(rest, 200.0), abs=1e-5)
        assert run.rests == (rest < math.inf)
        assert not jerk or run.state(0.0) == pytest.approx(state)
    assert tried > 100
