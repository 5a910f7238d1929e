"""Nobody waits for minutes while others pass: at crosswalks, in junctions, or off the map."""

from dataclasses import replace

import fault_schedules
import networks
import pytest
from road_users import ZEBRA, poor_cameras
from safeguards import without
from scenes import builtin, record_in_memory
from starvation import starved
from test_cases import case

from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip
from cav_coordination.motion.walk import Walk
from cav_coordination.protocol.messages import Sight
from cav_coordination.road.crosswalk import Crosswalk
from cav_coordination.scenario.scenario import Arrival
from cav_coordination.scenario.timing import timing_of
from cav_coordination.simulation.crowd import Crowd
from cav_coordination.simulation.engine import Simulation

QUIET = replace(builtin("four_way"), demand=None, crossings=(ZEBRA,))
WEST = "west_straight"


def run(scenario):
    """Return the summary of a clean run, its trips, and who starved."""
    trips, walks = [], []
    Simulation(scenario, trips.append, on_walk=walks.append).run()
    record = record_in_memory(scenario, trips, walks=walks)
    assert not audit(record).violations
    return summarize(record), trips, starved(scenario, trips, walks)


def limited(scenario, kerb_wait):
    return replace(scenario, protocol=replace(scenario.protocol, kerb_wait=kerb_wait))


def steady(speed, until=200, crossing="zebra"):
    return tuple(Walk(f"{crossing}{k}", crossing, 5.0 * k, speed) for k in range(until // 5))


def test_the_judge_finds_each_kind_of_wait_and_only_if_others_pass():
    def trip(name, arrival, start, breaks, pieces):
        return Trip(name, WEST, Body(), arrival, "cubic", Trajectory(start, breaks, pieces))

    passing = replace(trip("passing", 10.0, 10.0, (0.0, 10.0), [(0.0, 10.0)]), path="south_left")
    waiting = [
        trip("off", 0.0, 130.0, (0.0, 10.0), [(0.0, 10.0)]),
        trip("standing", 0.0, 0.0, (0.0, 130.0, 140.0), [(0.0, 0.0), (0.0, 10.0)]),
        trip("crawling", 0.0, 0.0, (0.0, 130.0, 140.0), [(0.0, 0.02), (2.6, 10.0)]),
    ]
    for each in waiting:
        assert starved(QUIET, [each]) == []
        assert [text.split()[0] for text in starved(QUIET, [each, passing])] == [each.id]
    person = Walk("person", "zebra", 0.0, 1.0)
    assert starved(QUIET, [passing], [person._replace(start=130.0)])
    assert not starved(QUIET, [passing], [person._replace(start=110.0)])


@pytest.mark.parametrize("planner", ["auto", "quartic", "paper"])
def test_no_planner_crawls_through_a_networks_junction(planner):
    summary, *_ = run(case("crawl", planner=planner))
    # Under `quartic` the bus is owed a turn, for which a person waits a moment longer.
    assert summary.kerb_wait_max <= (31 if planner == "quartic" else 30)
    assert summary.delay_max < (23 if planner == "auto" else 45)


def test_a_car_from_a_driveway_enters_in_its_turn():
    def later_arrivals_ahead():
        """Count those that came once it was overdue."""
        _, trips, _ = run(scenario := case("midlane_starves"))
        (joined,) = (trip for trip in trips if trip.path == "drive")
        ahead = (trip for trip in trips if trip.trajectory.end < joined.trajectory.end)
        overdue = joined.arrival + timing_of(scenario).patience
        return sum(trip.arrival > overdue for trip in ahead)

    assert later_arrivals_ahead() == 0
    with without("keeping room for one off the map"):
        assert later_arrivals_ahead() > 5


def test_so_does_one_beside_through_traffic_that_books_far_ahead():
    routes = {"main": (["0.1", "2.1"], 240), "drive": (["1.1", "2.1"], 250)}
    sketch = networks.grid_sketch([0.0], [0.0], 300)
    scenario = networks.network(sketch, routes | {"cross": (["1.0", "1.2"],)}, planner="spline")
    cars = [Arrival(f"m{k}", 3.0 * k, "main", 15.0, Body()) for k in range(35)]
    cars.insert(14, Arrival("joins", 40.0, "drive", 0.0, Body()))
    _, trips, _ = run(replace(scenario, arrivals=tuple(cars)))
    assert next(trip for trip in trips if trip.id == "joins").trajectory.start < 85


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [3, 10], ids=["on a lane", "too fast to stop on it"])
def test_so_do_cars_that_join_a_generated_street(seed):
    assert networks.judge("driveways", seed).failures == []


@pytest.mark.parametrize(("metres", "limit"), [(4, 30), (9, 30), (15, 50), (18, 60), (40, 60)])
def test_only_long_crossings_let_people_wait_longer(metres, limit):
    crosswalk = Crosswalk("z", ((-30.0, 0.0), (-30.0, float(metres))), 3.0)
    assert timing_of(replace(QUIET, crossings=(crosswalk,))).kerb_wait == pytest.approx(limit)


@pytest.mark.parametrize("priority", [0, 1])
@pytest.mark.parametrize("kerb_wait", [None, 30.0, 5.0])
def test_steady_people_on_a_long_crossing_let_a_car_or_an_ambulance_through(kerb_wait, priority):
    """A walk takes 34 s, so neither limit that is given can be kept."""
    scenario = limited(case("people_starve"), kerb_wait)
    car = replace(scenario.arrivals[0], priority=priority)
    summary, *_ = run(replace(scenario, arrivals=(car,), pedestrians=scenario.pedestrians[:40]))
    assert summary.delay_max < (40 if priority else 55)
    assert summary.kerb_wait_max < 50


@pytest.mark.parametrize("cameras", [0.0, 0.9, None])
def test_both_sides_keep_getting_turns_under_a_limit_that_cannot_be_kept(cameras):
    exit_ = Crosswalk("exit", ((20.0, -4.0), (20.0, 4.0)), 3.0)
    people = sorted(steady(0.3) + steady(0.45, crossing="exit"), key=lambda walk: walk.arrival)
    cars = tuple(Arrival(f"v{k}", 20.0 * k, WEST, 10.0, Body()) for k in range(10))
    scenario = replace(QUIET, crossings=(ZEBRA, exit_), arrivals=cars, pedestrians=tuple(people))
    with poor_cameras(cameras):
        summary, _, starving = run(limited(scenario, 10.0))
    assert starving == []
    assert summary.delay_max < 130
    assert summary.kerb_wait_max < 60


def test_a_car_that_a_jaywalker_has_stranded_gets_its_turn_too():
    exit_ = Crosswalk("exit", ((20.0, -4.0), (20.0, 4.0)), 3.0)
    scenario = replace(QUIET, crossings=(exit_,), arrivals=(Arrival("v", 0.0, WEST, 15.0, Body()),))
    _, (alone,), _ = run(scenario)
    junction = -next(path for path in QUIET.paths if path.id == WEST).points[0][0]
    time = alone.trajectory.time_at(junction - 25)
    people = [walk._replace(arrival=walk.arrival + time) for walk in steady(0.5, crossing="exit")]
    people[0] = people[0]._replace(jaywalks=True)
    summary, (trip,), _ = run(replace(scenario, pedestrians=tuple(people)))
    assert junction - 10 < trip.trajectory.position(time + 10) < junction + 20
    assert summary.delay_max < 60


TWO_CROSSWALKS = replace(
    QUIET,
    crossings=(ZEBRA, Crosswalk("exit", ((20.0, -4.0), (20.0, 4.0)), 3.0)),
    arrivals=(Arrival("car", 0.0, WEST, 10.0, Body()),),
)


def test_somebody_who_stands_on_one_crosswalk_does_not_shut_another_for_minutes():
    people = Walk("stands", "exit", 0.0, 1.3, 200.0), *steady(1.3, 180)
    summary, *_ = run(replace(TWO_CROSSWALKS, pedestrians=people))
    assert summary.kerb_wait_max < 110


def test_walks_of_minutes_do_not_starve_a_car_by_turns():
    people = sorted(steady(0.055, 800) + steady(0.04, 800, "exit"), key=lambda walk: walk.arrival)
    _, (trip,), _ = run(replace(TWO_CROSSWALKS, pedestrians=tuple(people[::3])))
    assert trip.trajectory.end < 700


def test_people_are_not_held_back_for_a_car_if_no_sensor_can_free_the_road(monkeypatch):
    report = Crowd._report

    def by_a_button(crowd, name, now):
        kerb = report(crowd, name, now)
        return kerb._replace(state=Sight.UNKNOWN) if now < 150 else kerb

    monkeypatch.setattr(Crowd, "_report", by_a_button)
    car = Arrival("car", 1.0, WEST, 10.0, Body())
    summary, *_ = run(replace(QUIET, arrivals=(car,), pedestrians=steady(1.3, 140)))
    assert summary.kerb_wait_max <= 30


@pytest.mark.parametrize("seed", range(2))
def test_generated_networks_in_a_crowd(seed):
    assert networks.judge("crowd", seed).failures == []


def test_a_fault_schedule_fails_if_a_vehicle_starves():
    scenario = limited(case("people_starve"), 30.0)
    scenario = replace(scenario, pedestrians=scenario.pedestrians[:40])
    assert fault_schedules.run(scenario).failures == []
    with without("the vehicles' turn"):
        (failure,) = fault_schedules.run(scenario).failures
    assert failure.startswith("v1 waits from")
