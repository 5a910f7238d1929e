"""The checker's rules on comfort: each passes at its bound and fails just beyond it."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from planted_records import PATHS, describe, drive, write

from cav_coordination.analysis.check.checker import audit, check_record
from cav_coordination.analysis.record.files import Record
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.errors import InputError

COMFORT = {"u_min": -3.5, "u_max": 2.0, "jerk": 2.5}
NOT_IN_ZONES = COMFORT | {"in_zones": False}
CAR = {"length": 4.5, "width": 1.8}


def ride(*parts, name="a", start=0.0, speed=10.0, **keys):
    """Return a trip on `east` of (seconds, coefficients of the acceleration), which then coasts."""
    pieces, time, at = [], start, 0.0
    for seconds, *acceleration in parts:
        motion = Polynomial(acceleration).integ(2, [speed, at])
        pieces.append({"start": time, "duration": seconds, "coefficients": motion.coef.tolist()})
        time, at, speed = time + seconds, motion(seconds), motion.deriv()(seconds)
    trip = drive(name, "east", time, speed, begin=at, arrival=start, **keys)
    return trip | {"pieces": pieces + trip["pieces"]}


def pulse(peak, jerk=2.5):
    """Return the parts of an acceleration that goes from 0 to a peak and back."""
    seconds, jerk = abs(peak) / jerk, np.sign(peak) * jerk
    return (seconds, 0, jerk), (seconds, peak, -jerk)


def violations(*trips, comfort=COMFORT, **keys):
    return audit(Record(describe(vehicle=CAR, comfort=comfort, **keys), list(trips))).violations


def broken(*trips, **keys):
    return {found.kind.removeprefix("comfort-") for found in violations(*trips, **keys)}


def hump(peak, seconds):
    """Return a quintic's part, whose acceleration peaks a third of the way through."""
    return seconds, *(Polynomial.fromroots([0, seconds, seconds]) * peak * 27 / 4 / seconds**3).coef


def jerk_inside(peak):
    """Return a quintic's part, whose jerk is 0 at both ends, and a ramp back to coasting."""
    return (1, 0, 0, 2 * peak, -4 * peak / 3), (1, 2 * peak / 3, -2 * peak / 3)


# Each takes how far past the bound to go.
CASES = {
    "speeding up": ("u_max", lambda e: ride(*pulse(2 + e))),
    "braking": ("u_min", lambda e: ride(*pulse(-3.5 - e))),
    "a peak inside a quintic": ("u_max", lambda e: ride(hump(2 + e, 6), speed=5)),
    "jerk": ("jerk", lambda e: ride(*pulse(1, 2.5 + e))),
    "negative jerk": ("jerk", lambda e: ride((1, 0, 1), (1 / (2.5 + e), 1, -2.5 - e))),
    "jerk inside a quintic": ("jerk", lambda e: ride(*jerk_inside(2.5 + e))),
    "a step up": ("step", lambda e: ride((1, 0), (1, e, -e))),
    "a step down": ("step", lambda e: ride((1, 0, e))),
    "a step amid full jerk": (
        "step",
        lambda e: ride((0.2, 0, 2.5), (0.2, 0.5 + e, 2.5), (1, 1 + e, -1 - e)),
    ),
    "leaving a standstill": (
        "step",
        lambda e: ride((5, 0), (2, e, 1 - e / 2), (2, 2, -1), speed=0),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_rule_holds_at_its_bound_and_fails_beyond(case):
    kind, trip = CASES[case]
    assert broken(trip(0)) == broken(trip(1e-5)) == set()
    assert broken(trip(1e-3)) == {kind}
    assert broken(trip(1e-3), comfort=None) == set()


def test_a_finding_has_the_time_and_the_value():
    (peak,) = violations(ride(hump(2.1, 6), speed=5))
    assert str(peak) == "comfort-u_max at t = 2.000 s: a reaches 2.1 m/s^2; comfort allows 2"
    (step,) = violations(ride((3, 0), (0.2, -1, -2.5), (1, -1.5, 1.5)))
    assert step.time == 3 and "a step in acceleration of 1 m/s^2" in step.message


@pytest.mark.parametrize(("seconds", "kinds"), [(1e-9, {"step"}), (3e-5, {"step"}), (1e-4, set())])
def test_small_steps_add_up_unless_they_take_the_time_that_the_jerk_needs(seconds, kinds):
    stairs = [(seconds, 2e-4 * k) for k in range(100)]
    assert broken(ride((1, 0), *stairs, (1, 0.02, -0.02))) == kinds


def test_a_piece_of_an_instant_hides_no_step_and_its_rounding_is_no_jerk():
    assert broken(ride((1, 0), (1e-6, 0, 1e6), (1, 1, -1))) == {"step"}
    assert broken(ride((1, 0), (1e-9, 0, 100), (0, 0))) == set()


def test_the_rules_are_the_same_at_model_scale():
    model = {key: value / 25 for key, value in COMFORT.items()}
    assert broken(ride(*pulse(0.08, 0.1)), comfort=model) == set()
    assert broken(ride((1, 0, 1e-4)), comfort=model) == {"step"}


def test_an_absurd_trip_does_not_spoil_the_verdict_on_others():
    absurd = ride((1, 0))
    absurd["pieces"][0]["coefficients"] = [0, 10, 1e25]
    others = ride((1, 0, 1e-3), name="b", start=50), ride(*pulse(1), name="c", start=100)
    found = {each.trips[0] for each in violations(absurd, *others) if each.kind == "comfort-step"}
    assert found == {"a", "b"}


HARD_STOP = (1, 0), (1, -4)


@pytest.mark.parametrize(
    ("keys", "kinds"),
    [
        ({}, {"u_min", "step"}),
        ({"danger_stops": [[1, 2]]}, set()),
        ({"danger_stops": [[1.5, 2], [1, 1.5]]}, set()),
        ({"danger_stops": [[1, 1e9]]}, set()),
        ({"danger_stops": [[-5, 1e9]]}, set()),
        ({"danger_stops": [[1.001, 2]]}, {"u_min", "step"}),
        ({"danger_stops": [[1, 1.999]]}, {"u_min", "step"}),
        ({"danger_stops": [[2, 1]]}, {"u_min", "step"}),
        ({"safety_stops": [[1, 2]]}, {"u_min", "step"}),
        ({"safety_stops": [[1, 2]], "emergency": True}, set()),
        (
            {"safety_stops": [[1, 2]], "emergency": True, "danger_stops": [[5, 6]]},
            {"u_min", "step"},
        ),
    ],
)
def test_a_stop_for_danger_is_excused_with_both_its_ends(keys, kinds):
    assert broken(ride(*HARD_STOP, **keys)) == kinds


def test_danger_excuses_neither_speeding_up_nor_what_the_brakes_cannot_do():
    (found,) = violations(ride((1, 0), (1, 2.1), danger_stops=[[0, 9]]))
    assert found.kind == "comfort-u_max"
    (found,) = violations(ride((1, 0), (1, -4.1), danger_stops=[[0, 9]]))
    assert found.kind == "u_min"


def test_the_papers_planners_are_free_in_a_control_zone_and_at_its_ends():
    # The zone begins at 40 m, which a vehicle reaches after 4 s.
    assert broken(ride((4, 0), (1, 3), (1, -4)), comfort=NOT_IN_ZONES) == set()
    assert broken(ride((4, 0), (1, 3), (1, -4))) == {"u_max", "u_min", "step"}
    assert broken(ride((3.999, 0), (1, 3)), comfort=NOT_IN_ZONES) == {"u_max", "step"}


@pytest.mark.parametrize(("end", "kinds"), [(51.5, set()), (51.49, {"u_max", "step"})])
def test_in_a_network_comfort_binds_again_after_each_zone(end, kinds):
    area = {"name": "one", "begin": 0, "zone": {"begin": 40, "end": end, "v_min": 2}}
    run = {"paths": [PATHS[0] | {"zone_start": 0, "areas": [area]}], "comfort": NOT_IN_ZONES}
    limits = describe()["limits"] | {"v_min": 0}
    assert broken(ride((4, 0), (1, 3)), limits=limits, **run) == kinds


@pytest.mark.parametrize(
    ("later", "keys", "kinds"),
    [
        ("car.1", {}, {"step"}),
        ("car.1", {"danger_stops": [[10, 10]]}, set()),
        ("other.1", {}, set()),
    ],
)
def test_a_step_from_one_lap_to_the_next(later, keys, kinds):
    laps = [ride((1, 1, -1), name=later, start=10, speed=14, **keys), ride(name="car.0", speed=14)]
    assert broken(*laps, paths=[PATHS[0] | {"next": "east"}]) == kinds


@pytest.mark.parametrize("seed", range(12))
def test_generated_rides_against_finite_differences(seed):
    random = np.random.default_rng(seed)
    knots = [0, *random.uniform(-1.2, 1.2, 3), 0]
    parts = []
    for first, last in pairwise(knots):
        bulge = Polynomial.fromroots([0, 1, random.uniform(-1, 2)]) * random.normal(0, 1)
        parts.append((1, *(Polynomial([first, last - first]) + bulge).coef))
    u = np.concatenate([Polynomial(part[1:])(np.arange(2000) / 2000) for part in parts])
    sampled = {"u_min": u.min(), "u_max": u.max(), "jerk": np.abs(np.diff(u)).max() * 2000}
    loose = {key: 1.01 * value + 1e-3 * COMFORT[key] for key, value in sampled.items()}
    assert broken(ride(*parts), comfort=loose) == set()
    for key, value in sampled.items():
        if abs(value) > 0.1:
            assert broken(ride(*parts), comfort=loose | {key: 0.99 * value}) == {key}


def test_a_record_on_disk_is_held_to_its_comfort_and_an_old_one_is_not(tmp_path):
    trips = [ride((1, 0), (1, 1))]
    assert check_record(write(tmp_path, trips)) == []
    (found,) = check_record(write(tmp_path, trips, comfort=COMFORT))
    assert found.kind == "comfort-step"


@pytest.mark.parametrize(
    ("run", "trip", "message"),
    [
        ({"comfort": {"u_min": -3, "u_max": 2}}, {}, "comfort.jerk is missing"),
        ({"comfort": COMFORT | {"u_min": 3}}, {}, "comfort.u_min is 3"),
        ({"comfort": "none"}, {}, "comfort is 'none'"),
        ({}, {"danger_stops": [1, 2]}, r"line 1: danger_stops\[0\] is 1"),
        ({}, {"methods": "cubic"}, "line 1: methods is 'cubic'"),
    ],
)
def test_bad_keys_are_refused_by_name(tmp_path, run, trip, message):
    with pytest.raises(InputError, match=message):
        read_record(write(tmp_path, [ride(**trip)], **run))
