"""How a coordinator holds ground and grants ways back, with hand-made messages."""

from contextlib import nullcontext
from dataclasses import replace

import pytest
import shapely
from protocol_bench import NOW, PAPER, granting, proposal, report
from safeguards import without
from scenes import area_of

from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import Phase, Verdict
from cav_coordination.road.crosswalk import Crosswalk

PATH = "east_2"


def ground_at(position):
    """Return a small square that reaches into the lane from its side."""
    x, y = PAPER.paths[PATH].point(position)
    return shapely.to_wkt(shapely.box(x - 0.5, y + 0.5, x + 0.5, y + 1.5), rounding_precision=3)


FAR_OFF, ON_THE_LANE = "POLYGON ((900 900, 901 900, 901 901, 900 900))", ground_at(50.0)


def claim(serial, now=NOW, ground="", way_back="", vehicle="stray|0", **changes):
    notice = report(proposal(vehicle), now, phase=Phase.DONE, following=0, trajectory=None)
    notice = notice._replace(position=0.0, ground_serial=serial, **changes)
    return notice._replace(ground=ground, way_back=way_back)


def methods(coordinator, now):
    coordinator.wake_time = now
    return [held.method for held in coordinator.step(now).reservations if held.vehicle == "stray"]


def test_ground_is_an_alarm_that_keeps_all_but_its_own_car_out():
    coordinator = granting()
    coordinator.on_status(claim(1, ground=ON_THE_LANE), NOW)
    assert [held.path for held in coordinator.step(NOW).alarms] == [ON_THE_LANE]
    refusal = coordinator.on_proposal(proposal(), NOW)
    assert (refusal.verdict, "stray" in refusal.reason) == (Verdict.CONFLICT, True)
    assert coordinator.on_proposal(proposal("stray|2"), NOW).verdict is Verdict.GRANTED


@pytest.mark.parametrize("ground", [FAR_OFF, "POLYGON ((0 0, 1 1))", "here"])
def test_ground_that_is_elsewhere_or_malformed_is_not_held(ground):
    coordinator = granting()
    coordinator.on_status(claim(1, ground=ground), NOW)
    assert methods(coordinator, NOW) == []
    assert coordinator.counters["bad_reports"] == (ground != FAR_OFF)


def test_neither_time_nor_an_overtaken_report_nor_a_twin_frees_it():
    coordinator = granting()
    coordinator.on_status(claim(2, ground=ON_THE_LANE), NOW)
    for status in claim(1), claim(0), claim(3, NOW + 0.1, session=8):
        coordinator.on_status(status, NOW + 0.1)
    assert methods(coordinator, NOW + 999) == ["off its lane"]
    coordinator.on_status(claim(1, NOW + 999, session=8), NOW + 999)
    assert methods(coordinator, NOW + 999) == []
    coordinator.on_status(claim(2, ground=ON_THE_LANE), NOW + 9999)
    assert methods(coordinator, NOW + 9999) == []


@pytest.mark.parametrize("safeguard", [None, "emptying the way back first"])
def test_a_way_back_is_granted_once_those_booked_over_it_have_reported_from_beyond(safeguard):
    coordinator, booked = granting(), proposal()
    assert coordinator.on_proposal(booked, NOW).verdict is Verdict.GRANTED
    coordinator.on_status(claim(1, way_back=ON_THE_LANE), NOW)
    with without(safeguard) if safeguard else nullcontext():
        assert methods(coordinator, NOW) == ["way back 1" if safeguard else "asked for"]
    if safeguard:
        return
    # Nobody else gets in meanwhile, so steady traffic cannot keep the car waiting.
    later = proposal("b", trajectory=booked.trajectory.moved(seconds=5.0))
    assert coordinator.on_proposal(later, NOW).verdict is Verdict.CONFLICT
    passed = booked.trajectory.time_at(51.0)
    coordinator.on_status(report(booked, passed - 0.3), passed - 0.3)
    assert methods(coordinator, passed + 0.1) == ["asked for"]
    coordinator.on_status(report(booked, passed + 0.1), passed + 0.1)
    assert methods(coordinator, passed + 0.1) == ["way back 1"]


def test_of_two_ways_back_that_cross_one_is_granted_at_a_time():
    coordinator = granting()
    for vehicle in ("first|0", "stray|0"):
        coordinator.on_status(claim(1, way_back=ON_THE_LANE, vehicle=vehicle), NOW)
    assert methods(coordinator, NOW) == []
    assert coordinator.clear("first", NOW)
    assert methods(coordinator, NOW) == ["way back 1"]


def test_no_way_back_leads_over_a_crosswalk():
    x, y = PAPER.paths[PATH].point(50.0)
    zebra = Crosswalk("zebra", ((x, y - 3), (x, y + 3)), 3.0)
    crossed = area_of(replace(PAPER.scenario, crossings=(zebra,)))
    coordinator = granting(crossed)
    status = claim(1, ground=ground_at(45.0), way_back=ON_THE_LANE, fingerprint=crossed.fingerprint)
    coordinator.on_status(status, NOW)
    assert methods(coordinator, NOW) == ["off its lane"]
    assert "its way back is blocked by 'crossing zebra'" in " ".join(coordinator.problems())


def test_no_way_back_is_granted_while_the_operator_has_stopped_all():
    coordinator = granting()
    coordinator.stop_all(NOW)
    coordinator.on_status(claim(1, way_back=ON_THE_LANE), NOW)
    assert methods(coordinator, NOW) == ["asked for"]


def test_a_journal_on_disk_keeps_the_ground_and_the_granted_way(tmp_path):
    def reopened(epoch):
        journal = Journal(tmp_path / "journal.sqlite", PAPER.fingerprint)
        return journal, granting(epoch=epoch, journal=journal)

    journal, coordinator = reopened(1)
    coordinator.on_status(claim(4, ground=ground_at(40.0), way_back=ON_THE_LANE), NOW)
    assert methods(coordinator, NOW) == ["off its lane", "way back 4"]
    journal.close()
    journal, coordinator = reopened(2)
    coordinator.on_status(claim(3), NOW)
    assert methods(coordinator, NOW) == ["off its lane", "way back 4"]
    assert not coordinator.ledger.accounts
    coordinator.on_status(claim(5), NOW)
    journal.close()
    journal, coordinator = reopened(3)
    assert methods(coordinator, NOW) == []
    journal.close()
