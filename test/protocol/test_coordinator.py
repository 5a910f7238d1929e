"""The coordinator's state machine: grants, distrust, restarts, rivals and the operator."""

import math
import random
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from protocol_bench import NOW, PAPER, granting, proposal, report, steady
from scenes import area_of

from cav_coordination.conflicts.reservation import Standing
from cav_coordination.errors import InputError
from cav_coordination.motion.limits import Body, Limits
from cav_coordination.motion.ramps import join_ramps
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import Mode, Phase, Verdict
from cav_coordination.protocol.screening import MOST_VEHICLES
from cav_coordination.scenario.scenario import Margins

START = NOW + 1


def verdict(coordinator, message, now=NOW):
    return coordinator.on_proposal(message, now).verdict


def test_of_two_proposals_for_one_gap_one_wins_and_repeats_are_harmless():
    coordinator = granting()
    assert verdict(coordinator, proposal("a")) is Verdict.GRANTED
    version = coordinator.ledger.version
    refused = coordinator.on_proposal(proposal("b", "north_2"), NOW)
    assert refused.verdict is Verdict.CONFLICT
    assert refused.reason.endswith("with a")
    assert verdict(coordinator, proposal("a")) is Verdict.GRANTED
    assert coordinator.ledger.version == version


@pytest.mark.parametrize(("path", "headway"), [("north_2", 1.0), ("east_2", 2.0)])
def test_headways_are_kept_to_a_tenth_of_a_millisecond(path, headway):
    coordinator = granting()
    verdict(coordinator, proposal("a"))
    early, exact = (steady(START + headway + off) for off in (-1e-4, 0.0))
    assert verdict(coordinator, proposal("b", path, trajectory=early)) is Verdict.CONFLICT
    assert verdict(coordinator, proposal("c", path, trajectory=exact)) is Verdict.GRANTED


def test_slow_bodies_are_kept_apart_where_headways_alone_would_not():
    coordinator = granting()
    verdict(coordinator, proposal("a", trajectory=steady(speed=2.5)))
    behind = proposal("b", "north_2", trajectory=steady(START + 1.5, 2.5))
    assert coordinator.on_proposal(behind, NOW).reason == "body clearance with a"


def test_the_broadcast_blocks_a_headway_around_each_passage():
    coordinator = granting()
    verdict(coordinator, proposal("a"))
    first, middle, _ = coordinator.step(NOW + 1).windows["north_2"].points
    assert (first.opens, first.closes) == ((-math.inf,), (math.inf,))
    assert (middle.closes[0], middle.opens[1]) == pytest.approx((START + 17, START + 19))


def pieces(*parts, start=START):
    edges = [0.0]
    for duration, _ in parts:
        edges.append(edges[-1] + duration)
    return {"trajectory": Trajectory(start, edges, [piece for _, piece in parts])}


HOSTILE = {
    "NaN": (pieces((20, (0, math.nan))), Verdict.MALFORMED, "not finite"),
    "infinite time": (pieces((20, (0, 10)), start=math.inf), Verdict.MALFORMED, "not finite"),
    "huge number": (pieces((20, (0, 1e300))), Verdict.MALFORMED, "huge"),
    "huge degree": (pieces((20, (0, 10, *[0] * 10**4))), Verdict.MALFORMED, "coefficients"),
    "huge array": (pieces(*[(1, (0, 1))] * 10**4), Verdict.MALFORMED, "pieces"),
    "backward time": (pieces((21, (0, 10)), (-1, (210, 10))), Verdict.MALFORMED, "duration"),
    "jump": (pieces((10, (0, 10)), (9, (110, 10))), Verdict.MALFORMED, "jumps"),
    "speed jump": (pieces((10, (0, 10)), (8, (100, 12.5))), Verdict.MALFORMED, "jumps"),
    "vanishes": (pieces((10, (0, 10))), Verdict.MALFORMED, "end of its path"),
    "appears": (pieces((10, (100, 10))), Verdict.MALFORMED, "s = 0"),
    "far future": ({"trajectory": steady(1.8e9)}, Verdict.MALFORMED, "use_sim_time"),
    "past": ({"trajectory": steady(NOW - 1)}, Verdict.LATE, "ago"),
    "too fast": ({"trajectory": steady(speed=15.01)}, Verdict.LIMITS, "speed limit"),
    "too slow": ({"trajectory": steady(speed=1.9)}, Verdict.LIMITS, "minimum speed"),
    "parks in the zone": (pieces((30, (0, 10, -1 / 6))), Verdict.LIMITS, "would stop"),
    "unknown path": ({"path": "nowhere"}, Verdict.MISMATCH, "nowhere"),
    "no id": ({"vehicle": ""}, Verdict.MALFORMED, "id"),
    "huge id": ({"vehicle": "x" * 10**6}, Verdict.MALFORMED, "id"),
    "no body": ({"body": Body(0.0, math.nan)}, Verdict.MALFORMED, "body"),
    "NaN stamp": ({"stamp": math.nan}, Verdict.CLOCK, "clock"),
    "unknown past": ({"following": 5, "sequence": 6}, Verdict.OUT_OF_ORDER, "ledger"),
    "other limits": (
        {"fingerprint": area_of(replace(PAPER.scenario, limits=Limits(1))).fingerprint},
        Verdict.MISMATCH,
        "limits",
    ),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_bad_proposal_gets_its_reason_and_leaves_nothing(name):
    changes, expected, words = HOSTILE[name]
    coordinator = granting()
    decision = coordinator.on_proposal(proposal()._replace(**changes), NOW)
    assert (decision.verdict, words in decision.reason) == (expected, True), decision.reason
    assert len(decision.reason + decision.vehicle) < 600
    assert not coordinator.ledger.accounts


def test_random_damage_to_messages_never_raises_or_reserves_nonsense():
    draw = random.Random(0)
    odd = [math.nan, math.inf, -math.inf, 1e300, -1e300, 1e14, -1.0, 0.0, 1e-320, 300.0]
    coordinator = granting()
    for index in range(1500):
        numbers = [START, 10.0, 20.0, 0.0, 10.0, 0.0, 100.0, 10.0, 0.0]
        numbers[draw.randrange(9)] = draw.choice(odd)
        motion = Trajectory(numbers[0], (0.0, *numbers[1:3]), (numbers[3:6], numbers[6:]))
        message = proposal(f"v{index % 5}", sequence=index + 1, trajectory=motion)
        coordinator.on_proposal(message, NOW)
        status = report(message._replace(trajectory=steady()), NOW, serial=index, epoch=0)
        coordinator.on_status(status._replace(trajectory=motion, position=draw.choice(odd)), NOW)
        snapshot = coordinator.step(coordinator.wake_time)
        assert all(not held.trajectory.defect for held in snapshot.reservations)
        assert len(snapshot.windows["north_1"].points) == 3
        coordinator.clear(f"v{draw.randrange(5)}", NOW)


def test_a_duplicate_id_is_refused_and_cannot_move_the_owner():
    coordinator, owner = granting(), proposal("a")
    verdict(coordinator, owner)
    impostor = proposal("a", "east_1", session=8)
    assert verdict(coordinator, impostor) is Verdict.DUPLICATE_ID
    coordinator.on_status(report(impostor, NOW, phase=Phase.DONE), NOW)
    assert [held.path for held in coordinator.ledger.reservations] == ["east_2"]


def test_the_ledger_does_not_grow_without_bound():
    coordinator = granting()
    for index in range(MOST_VEHICLES + 50):
        coordinator.on_status(report(proposal(f"v{index}"), NOW), NOW)
    assert len(coordinator.ledger.accounts) == MOST_VEHICLES
    assert "full" in coordinator.on_proposal(proposal("one more"), NOW).reason


@pytest.mark.parametrize(
    ("offset", "expected"), [(0.03, "GRANTED"), (0.06, "CLOCK"), (-0.06, "CLOCK")]
)
def test_a_clock_beyond_the_margin_is_refused_whatever_the_delay_hides(offset, expected):
    layout, delay = area_of(replace(PAPER.scenario, margins=Margins(clock=0.05))), 0.015
    message = proposal(intersection=layout, stamp=NOW - delay + offset, clock_lag=delay + offset)
    decision = granting(layout).on_proposal(message, NOW)
    assert decision.verdict.name == expected
    assert expected == "GRANTED" or f"{offset:+.3f} s off" in decision.reason


def test_a_silent_vehicle_blocks_the_road_until_it_is_heard_or_cleared():
    coordinator, quiet = granting(), proposal("a")
    verdict(coordinator, quiet)
    coordinator.on_status(report(quiet, NOW + 5), NOW + 5)
    later = NOW + 100
    (alarm,) = coordinator.step(later).alarms
    assert (alarm.standing, alarm.stuck_at) == (Standing.SILENT, pytest.approx(40.0))
    assert "a is silent" in coordinator.problems()[0]
    follower = proposal("b", stamp=later, trajectory=steady(later + 1))
    assert verdict(coordinator, follower, later) is Verdict.CONFLICT
    assert coordinator.clear("a", later)
    assert verdict(coordinator, follower, later) is Verdict.GRANTED


def test_space_is_freed_on_the_reported_position_and_not_on_the_plan():
    coordinator, lagging = granting(), proposal("a")
    verdict(coordinator, lagging)
    later = NOW + 30
    coordinator.on_status(report(lagging, later, position=178.0), later)
    crossing = proposal("b", "north_2", stamp=later, trajectory=steady(later + 1))
    assert verdict(coordinator, crossing, later) is Verdict.CONFLICT
    coordinator.on_status(report(lagging, later + 0.1, phase=Phase.DONE), later + 0.1)
    assert verdict(coordinator, crossing, later + 0.1) is Verdict.GRANTED


def test_a_restart_honours_a_grant_to_a_vehicle_that_it_cannot_hear(tmp_path):
    file = tmp_path / "journal"
    with closing(Journal(file, PAPER.fingerprint)) as journal:
        verdict(granting(journal=journal), proposal("a"))
        with pytest.raises(InputError, match="Another coordinator"):
            Journal(file, PAPER.fingerprint)
    with closing(Journal(file, PAPER.fingerprint)) as journal:
        restarted = granting(epoch=2, journal=journal)
        assert verdict(restarted, proposal("b", "north_2", epoch=2)) is Verdict.CONFLICT
        assert verdict(restarted, proposal("c", "east_1", epoch=2)) is Verdict.GRANTED
    with pytest.raises(InputError, match="2 vehicles of another scenario"):
        Journal(file, "other")


def test_nothing_is_granted_that_the_journal_cannot_keep(tmp_path):
    journal = Journal(tmp_path / "journal", PAPER.fingerprint)
    coordinator = granting(journal=journal)
    journal.close()
    assert "cannot be written" in coordinator.on_proposal(proposal(), NOW).reason
    assert not coordinator.ledger.reservations


@pytest.mark.parametrize("damage", ["not a database", "bad entry"])
def test_a_damaged_journal_is_named_and_left_as_it_is(tmp_path, damage):
    file = tmp_path / "journal"
    if damage == "bad entry":
        Journal(file, PAPER.fingerprint).close()
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("INSERT INTO entries VALUES ('a', '{')")
    else:
        file.write_text(damage * 100)
    before = file.read_bytes()
    with pytest.raises(InputError, match=r"journal: .*Name another file"):
        Journal(file, PAPER.fingerprint)
    assert file.read_bytes() == before


def test_without_its_journal_a_coordinator_waits_out_the_longest_grant():
    coordinator = granting(epoch=2)
    coordinator.on_status(report(proposal("a"), NOW), NOW)
    assert coordinator.step(NOW + PAPER.longest_grant - 1).mode is Mode.LISTENING
    assert coordinator.step(NOW + PAPER.longest_grant).mode is Mode.GRANTING


def test_a_second_coordinator_grants_nothing_and_the_first_carries_on():
    first = granting()
    second = Coordinator(PAPER, 2, NOW, Journal(None, PAPER.fingerprint))
    first.on_snapshot(second.step(NOW), NOW)
    second.on_snapshot(first.step(first.wake_time), NOW)
    assert "second coordinator" in first.problems()[0]
    assert second.step(NOW + 60).mode is Mode.CONTESTED
    assert verdict(second, proposal(epoch=2)) is Verdict.UNAVAILABLE
    assert verdict(first, proposal()) is Verdict.GRANTED


def test_two_that_were_both_granting_both_stop():
    one, two = granting(epoch=1), granting(epoch=2)
    heard = one.step(NOW + 1), two.step(NOW + 1)
    one.on_snapshot(heard[1], NOW + 1)
    two.on_snapshot(heard[0], NOW + 1)
    assert one.mode is two.mode is Mode.CONTESTED


def test_the_operators_stop_outlives_a_restart():
    journal = Journal(None, PAPER.fingerprint)
    granting(journal=journal).stop_all(NOW)
    restarted = granting(epoch=2, journal=journal)
    assert "operator" in restarted.on_proposal(proposal(epoch=2), NOW).reason
    restarted.resume(NOW)
    assert verdict(restarted, proposal(epoch=2)) is Verdict.GRANTED


def test_after_stop_now_it_grants_nothing_until_an_unheard_vehicle_would_be_silent():
    coordinator, timing = granting(), PAPER.timing
    coordinator.stop_all(NOW, brake_now=True)
    coordinator.step(NOW)
    coordinator.resume(NOW)
    assert verdict(coordinator, proposal()) is Verdict.UNAVAILABLE
    assert coordinator.step(NOW + timing.silence).mode is Mode.LISTENING
    assert coordinator.step(NOW + 2 * timing.silence).mode is Mode.GRANTING


def test_a_repeat_must_be_the_very_same_proposal():
    coordinator, first = granting(), proposal(trajectory=steady(NOW + 6))
    for _ in range(2):
        assert coordinator.on_proposal(first, NOW).verdict is Verdict.GRANTED
    for change in ({"trajectory": steady(NOW + 1)}, {"path": "east_1"}, {"body": Body(9, 2)}):
        assert coordinator.on_proposal(first._replace(**change), NOW).verdict is Verdict.MALFORMED


def test_numpys_narrow_floats_are_checked_like_any():
    def narrow(start, speed):
        return Trajectory(start, np.float32([0, 200 / speed]), np.float32([[0, speed]]))

    coordinator = granting()
    assert not coordinator.on_proposal(proposal(trajectory=narrow(NOW + 1, 5)), NOW).verdict
    crossing = proposal("b", "north_2", trajectory=narrow(NOW + 19, 10))
    assert coordinator.on_proposal(crossing, NOW).verdict is Verdict.CONFLICT


def test_a_waiting_vehicle_may_not_move_up_into_the_zone():
    def drive(start, position, distance):
        ramps = [(distance / 225, 15.0), (-distance / 225, 15.0)]
        return join_ramps(start, position, 0.0, ramps)

    for distance, verdict in ((40, Verdict.GRANTED), (130, Verdict.LIMITS)):
        coordinator = granting()
        assert not coordinator.on_proposal(proposal(trajectory=drive(NOW + 1, 0, 50)), NOW).verdict
        onward = proposal(sequence=2, following=1, trajectory=drive(NOW + 32, 50, distance))
        assert coordinator.on_proposal(onward, NOW).verdict is verdict
