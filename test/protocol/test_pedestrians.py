"""Crosswalks: the signal, who frees the road, and people who do not wait."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
import shapely
from cars_support import rectangles
from networks import two_junctions
from protocol_bench import NOW, granting, proposal, report
from road_users import ZEBRA, poor_cameras, with_people
from safeguards import without
from scenes import area_of, builtin, recorded, simulate, traffic

from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.motion.limits import Body, OwnLimits
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.walk import Walk
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import Kerb, Mode, Sight, Verdict
from cav_coordination.road.crosswalk import Crosswalk
from cav_coordination.scenario.scenario import Arrival
from cav_coordination.simulation.crowd import Crowd

QUIET = replace(builtin("four_way"), demand=None, crossings=(ZEBRA,))
ROAD = area_of(QUIET)
WEST = ROAD.paths["west_straight"]
KERB = -30 - ZEBRA.width / 2 - WEST.points[0][0]  # along that path
BUTTON = Kerb("zebra", NOW, waiting=True)


def verdict(coordinator, now):
    """Return the answer to a vehicle that would drive over the crosswalk."""
    motion = Trajectory(now + 1, (0.0, WEST.length / 10), [(0.0, 10.0)])
    asked = proposal(f"at {now}", WEST.id, ROAD, trajectory=motion, stamp=now)
    return coordinator.on_proposal(asked._replace(epoch=coordinator.epoch), now).verdict


def after(coordinator, *kerbs):
    for kerb in kerbs:
        assert not coordinator.on_kerb(kerb, kerb.stamp)
        coordinator.step(kerb.stamp)
    return coordinator


def test_an_empty_road_is_given_at_once_and_only_a_later_report_frees_it():
    coordinator = after(granting(ROAD), BUTTON)
    until = coordinator.crosswalks.signals["zebra"]
    assert until == NOW + QUIET.headway.rear_end
    # Somebody may still step out after this report, and a button sees nothing.
    after(coordinator, Kerb("zebra", until, False, Sight.CLEAR), Kerb("zebra", NOW + 3000))
    assert verdict(coordinator, NOW + 3000) is Verdict.CONFLICT
    assert "nothing reports it clear" in " ".join(coordinator.problems())
    after(coordinator, Kerb("zebra", NOW + 3001, False, Sight.CLEAR))
    assert verdict(coordinator, NOW + 3001) is Verdict.GRANTED


def test_a_report_that_was_overtaken_frees_nothing():
    coordinator = after(granting(ROAD), BUTTON, Kerb("zebra", NOW + 9, False, Sight.OCCUPIED))
    coordinator.on_kerb(Kerb("zebra", NOW + 8, False, Sight.CLEAR), NOW + 10)
    assert "ahead" in coordinator.on_kerb(Kerb("zebra", NOW + 99, False, Sight.CLEAR), NOW + 10)
    assert verdict(coordinator, NOW + 10) is Verdict.CONFLICT


def test_there_is_no_signal_while_a_vehicle_may_come():
    coordinator = granting(ROAD)
    assert verdict(coordinator, NOW) is Verdict.GRANTED
    after(coordinator, BUTTON, BUTTON._replace(stamp=NOW + 300))  # It was never heard again.
    assert not coordinator.crosswalks.signals
    assert "people have waited 300 s" in " ".join(coordinator.problems())


def test_a_plan_that_has_passed_is_not_enough_without_a_report():
    motion = Trajectory(NOW + 1, (0.0, WEST.length / 10), [(0.0, 10.0)])
    coordinator, asked = granting(ROAD), proposal("a", WEST.id, ROAD, trajectory=motion)
    coordinator.on_proposal(asked, NOW)
    coordinator.ledger.silence = 9.0  # as on a radio with much loss
    before = motion.time_at(KERB - 20)
    coordinator.on_status(report(asked, before), before)
    assert not after(coordinator, BUTTON._replace(stamp=before + 5)).crosswalks.signals
    coordinator.on_status(report(asked, before + 6), before + 6)
    assert after(coordinator, BUTTON._replace(stamp=before + 6)).crosswalks.signals


@pytest.mark.parametrize("crossing", ["zebra", ""])
@pytest.mark.parametrize("state", [Sight.UNKNOWN, Sight.OCCUPIED])
def test_a_restart_forgets_nobody(tmp_path, crossing, state):
    first = Journal(tmp_path / "j", ROAD.fingerprint)
    after(granting(ROAD, journal=first), Kerb(crossing, NOW, True, state))
    first.close()
    restarted = granting(ROAD, 2, Journal(tmp_path / "j", ROAD.fingerprint), NOW + 50)
    restarted.on_kerb(Kerb(crossing, NOW + 20, False, Sight.CLEAR), NOW + 50)  # It is stale.
    assert not restarted.clear(f"crossing {crossing}", NOW + 50)
    is_known = bool(crossing) or state is Sight.OCCUPIED
    assert (verdict(restarted, NOW + 50) is not Verdict.GRANTED) == is_known
    after(restarted, Kerb(crossing, NOW + 90, False, Sight.CLEAR))
    assert not is_known or verdict(restarted, NOW + 90) is Verdict.GRANTED


@pytest.mark.parametrize("place", ["exit", "network"])
def test_a_steady_stream_of_people_lets_a_vehicle_through(place):
    scenario = builtin("four_way" if place == "exit" else "corridor")
    path = ROAD.paths["west_left"] if place == "exit" else scenario.paths[0]
    x, y, heading = path.pose(path.length - 6 if place == "exit" else 3.0, 1.0)
    dx, dy = 4 * math.sin(heading), -4 * math.cos(heading)
    crosswalk = Crosswalk("z", ((x - dx, y - dy), (x + dx, y + dy)), 3.0)
    people = tuple(Walk(f"p{k}", "z", 4.0 * k, 1.3) for k in range(30))
    car = Arrival("car", 5.0, path.id, 10.0, Body())
    alone = replace(scenario, demand=None, arrivals=(car,))
    record = recorded(replace(alone, crossings=(crosswalk,), pedestrians=people))
    assert not audit(record).violations
    assert summarize(record).delay_max < 30 >= summarize(record).kerb_wait_max


@pytest.mark.parametrize(("speed", "walks_along"), [(2.0, True), (0.5, False)])
def test_a_person_walks_at_once_only_if_the_car_waits_no_longer_for_it(speed, walks_along):
    """The first person needs 16 s. The second comes 6 s later, and needs 4 or 16 s."""
    car = Arrival("car", 1.0, WEST.id, 15.0, Body())
    people = Walk("first", "zebra", 0.0, 0.5), Walk("second", "zebra", 6.0, speed)
    first_only = recorded(replace(QUIET, arrivals=(car,), pedestrians=people[:1]))
    record = recorded(replace(QUIET, arrivals=(car,), pedestrians=people))
    assert (record.walks[1]["start"] < 6.1) == walks_along
    assert summarize(record).delay_max == pytest.approx(summarize(first_only).delay_max, abs=0.3)


def test_a_person_who_cannot_wait_for_the_cars_turn_does_not_wait_at_all():
    """The first needs 32 s. At the limit of 30 s, the second would close the road till 58 s."""
    car = Arrival("car", 1.0, WEST.id, 15.0, Body())
    people = Walk("first", "zebra", 0.0, 0.25), Walk("second", "zebra", 4.0, 0.32)
    record = recorded(replace(QUIET, arrivals=(car,), pedestrians=people))
    assert record.walks[1]["start"] < 4.1
    assert record.trips and summarize(record).delay_max < 32


def test_cameras_that_tell_speeds_spare_vehicles_much_of_a_crowds_cost():
    wide = Crosswalk("wide", ((-30.0, -9.0), (-30.0, 9.0)), 3.0)
    scenario = replace(traffic("four_way", 60, 240), crossings=(wide,))
    draw = random.Random(0)
    people = (Walk(f"p{k}", "wide", 4.0 * k, draw.uniform(0.5, 2)) for k in range(60))
    scenario = replace(scenario, pedestrians=tuple(people))
    told = recorded(scenario)
    with poor_cameras(None):
        untold = recorded(scenario)
    for record in told, untold:
        assert not audit(record).violations
        assert summarize(record).kerb_wait_max <= 60
    assert summarize(told).delay_mean < 0.7 * summarize(untold).delay_mean


@pytest.mark.parametrize("seed", range(10))
def test_streams_of_quick_people_starve_no_vehicle_whatever_the_cameras_tell(seed):
    draw, length = random.Random(seed), 8.0 + 6 * (seed % 2)
    places = draw.sample([-60.0, -30.0, -16.0, 16.0, 28.0], draw.randint(1, 3))
    crosswalks = [Crosswalk(f"z{x}", ((x, -length / 2), (x, length / 2)), 3.0) for x in places]
    people = [
        Walk(f"{it.id} {time}", it.id, time, 1.4, pause=15.0 * (time < 1))
        for it in crosswalks
        for time in np.arange(draw.random(), 130, draw.choice([2, 4, 8])).tolist()
    ]
    own = draw.choice([OwnLimits(), OwnLimits(u_max=1.0), OwnLimits(v_max=10.0)])
    cars = [Arrival(f"v{k}", 25.0 + 3 * k, WEST.id, 10.0, Body(), limits=own) for k in range(3)]
    people.sort(key=lambda it: it.arrival)
    scenario = replace(QUIET, crossings=(*crosswalks,), arrivals=(*cars,), pedestrians=(*people,))
    with poor_cameras(draw.choice([0.0, 0.3, None])):
        summary = summarize(recorded(scenario))
    assert summary.delay_max < 60
    assert summary.kerb_wait_max <= 30


@pytest.mark.parametrize("needs", [math.nan, math.inf, -5.0, 1e-9, 300.0, 1e308])
def test_one_wrong_guess_at_a_persons_time_is_safe_and_soon_forgotten(needs, monkeypatch):
    report = Crowd._report

    def misjudged(crowd, name, now):
        return report(crowd, name, now)._replace(**{"needs": needs} if now < 1 else {})

    monkeypatch.setattr(Crowd, "_report", misjudged)
    cars = tuple(Arrival(f"v{k}", 5.0 + 2 * k, WEST.id, 15.0, Body()) for k in range(2))
    people = tuple(Walk(f"p{k}", "zebra", 4.0 * k, 1.3) for k in range(25))
    record = recorded(replace(QUIET, arrivals=cars, pedestrians=people))
    assert not audit(record).violations
    assert summarize(record).delay_max < 45


def test_a_car_that_has_just_pulled_away_stops_again():
    car, first = Arrival("car", 0.0, WEST.id, 15.0, Body()), Walk("first", "zebra", 0.0, 0.5)
    scenario = replace(QUIET, arrivals=(car,), pedestrians=(first,))
    (rule,), (trip,) = ROAD.rules(WEST.id, Body(), ZEBRA.key, Body()), simulate(scenario)
    second = Walk("second", "zebra", trip.trajectory.time_at(rule.begin + 0.05), 1.5, jaywalks=True)
    assert not audit(recorded(replace(scenario, pedestrians=(first, second)))).violations


def test_so_does_one_in_a_network():
    crosswalk = Crosswalk("z", ((-12.0, -6.0), (-12.0, 6.0)), 3.0)
    first = Walk("first", "z", 0.0, 0.5)
    scenario = two_junctions((0.0, "main", 10.0), crossings=(crosswalk,), pedestrians=(first,))
    course, (trip,) = district_of(scenario).course("main"), simulate(scenario)
    (rule,) = course.rules("main", Body(), crosswalk.key, Body())
    second = Walk("second", "z", trip.trajectory.time_at(rule.begin + 0.05), 1.5, jaywalks=True)
    (trip,) = simulate(replace(scenario, pedestrians=(first, second)))
    assert trip.safety_stops and trip.trajectory.position(second.arrival + 5) < rule.begin + 4


def test_an_unknown_crossing_is_named():
    assert "use zebra" in granting(ROAD).on_kerb(Kerb("zebar", NOW, True), NOW)


def test_a_person_elsewhere_stops_all_until_the_road_is_reported_clear():
    coordinator = after(granting(ROAD), Kerb("", NOW, False, Sight.OCCUPIED))
    snapshot = coordinator.step(NOW + 1)
    assert (snapshot.mode, snapshot.brake_now) == (Mode.STOPPED, True)
    assert coordinator.step(NOW + 9).mode is Mode.STOPPED
    after(coordinator, Kerb("", NOW + 10, False, Sight.CLEAR))
    assert coordinator.step(NOW + 12).mode is Mode.GRANTING


def kerb_waits(seed, policy="first_come"):
    """Return how long each of four people waits at a busy road."""
    scenario = replace(traffic("four_way", 600, 40, policy=policy), crossings=(ZEBRA,))
    record = recorded(with_people(random.Random(seed), scenario, 4, 50))
    assert not audit(record).violations and len(record.walks) == 4
    return [walk["start"] - walk["arrival"] for walk in record.walks]


@pytest.mark.parametrize("policy", ["first_come", "ordered", "rhythm"])
def test_people_cross_dense_traffic_within_the_bound(policy):
    assert 10 < max(kerb_waits(0, policy)) <= 30


def test_they_wait_longer_only_for_a_turn_that_a_vehicle_is_owed():
    assert 30 < max(kerb_waits(1)) < 40
    with without("the vehicles' turn"):
        assert max(kerb_waits(1)) <= 30


def test_sampled_bodies_stay_off_it_while_a_slow_person_stops_half_way():
    slow = Walk("slow", "zebra", 12.0, 0.5, pause=20.0)
    scenario = replace(traffic("four_way", 600, 20), crossings=(ZEBRA,), pedestrians=(slow,))
    (walk,), trips = recorded(scenario).walks, simulate(scenario)
    stripes, waited = shapely.box(-31.5, -4, -28.5, 4), 0
    for trip in trips:
        motion, path = trip.trajectory, ROAD.paths[trip.path]
        times = np.arange(motion.start, motion.end, 0.05)
        poses = [path.pose(motion.position(time), trip.body.length) for time in times]
        on_it = times[shapely.intersects(rectangles(poses, trip.body), stripes)] - walk["start"]
        assert not ((on_it > 0) & (on_it < 8 / 0.5 + 20)).any()
        waited += (on_it > 0).any()
    assert waited


def test_people_cross_in_a_network():
    over_the_street = Crosswalk("street", ((60.0, -8.0), (60.0, 8.0)), 3.0)
    scenario = replace(traffic("corridor", 400, 40), crossings=(over_the_street,))
    record = recorded(with_people(random.Random(0), scenario, 4, 40))
    assert not audit(record).violations
    assert len(record.walks) == 4


@pytest.mark.parametrize(("spare", "stops"), [(10.0, True), (40.0, True), (-8.0, False)])
def test_whoever_can_stop_for_a_person_without_a_signal_does(spare, stops):
    """The car is this far from its last place to brake, when the person steps out."""
    car, braking = Arrival("car", 0.0, WEST.id, 15.0, Body()), 15**2 / (2 * 4)
    time = (KERB - Body().length - braking - spare) / 15
    person = Walk("p", "zebra", time, 1.0, jaywalks=True)
    record = recorded(replace(QUIET, arrivals=(car,), pedestrians=(person,)))
    assert [it.kind for it in audit(record).violations] == ([] if stops else ["person"])
    assert math.isclose(record.walks[0]["start"], time, abs_tol=1e-3)
