"""The coordinator among humans. Each safeguard keeps out a plan, or a green, that it must."""

import math
import random
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from human_bench import FOUR_WAY, Bench, line_of, through, to_rest, track
from human_schedules import judge, run, schedule
from networks import two_junctions
from safeguards import without
from scenes import area_of, builtin, record_in_memory, traffic
from test_cases import case

from cav_coordination.analysis.check.checker import audit
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.humans.closings import Entrant, closings_for
from cav_coordination.conflicts.humans.lights import Priority, lights_of
from cav_coordination.conflicts.humans.occupancy import Occupancy
from cav_coordination.conflicts.humans.sightings import Green, Human, Place, Tracks, Traffic
from cav_coordination.motion.ramps import State, join_ramps
from cav_coordination.motion.trip import HUMAN
from cav_coordination.policies.lights.phases import Phases, Wishes
from cav_coordination.protocol.coordinator import signals
from cav_coordination.protocol.coordinator.overview import Overview
from cav_coordination.protocol.messages import Kerb, Sight
from cav_coordination.road.crosswalk import Crosswalk
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind
from cav_coordination.simulation.engine import Simulation

LINE, CAR = line_of("west_straight"), FOUR_WAY.scenario.vehicle


def standing(*places, since=-math.inf):
    """Return humans who stand at these legs and positions."""
    return lambda time: [
        track(f"h{number}", leg, time, position)
        for number, (leg, position) in enumerate(places)
        if time >= since
    ]


def test_a_crossroads_has_a_light_for_each_arm_and_left_turns_give_way():
    lights = lights_of(FOUR_WAY)
    of = {leg.split("_")[0]: stop.light for leg, (stop,) in lights.stops.items()}
    assert len(lights.all) == 4
    assert lights.rivals[of["west"]] == {of["north"], of["south"]}
    for other, priority in (
        ("east_straight", Priority.SECOND),
        ("east_right", Priority.SECOND),
        ("south_straight", Priority.BY_LIGHT),
    ):
        assert {each for _, each in lights.zones("west_left", CAR, other, CAR)} == {priority}
        assert {each for _, each in lights.zones(other, CAR, "west_left", CAR)} == {-priority}


@pytest.mark.parametrize("seed", range(1, 120, 16))
def test_no_size_of_vehicle_waits_at_its_line_in_the_way_of_a_rival(seed):
    area = area_of(scenario := schedule(seed))
    lights, bodies = lights_of(area), {arrival.body for arrival in scenario.arrivals}
    for leg, body, other in product(area.legs, bodies, area.legs):
        for zone, _ in lights.zones(leg, body, other, scenario.vehicle):
            usual = lights.zones(leg, scenario.vehicle, other, scenario.vehicle)
            if any(
                by is Priority.BY_LIGHT and zone.begin < at.begin < zone.end for at, by in usual
            ):
                assert lights.stop_before(leg, body, zone.begin).exit >= zone.begin


@pytest.mark.parametrize("seed", range(20))
def test_no_lawful_driver_commits_sooner_than_its_bound(seed):
    """Random drivers meet a light that turns green, and are seen with the worst noise."""
    draw, assumed, step = random.Random(seed), FOUR_WAY.view.assumed, 0.01
    brakes, begin = -assumed.u_min, draw.uniform(0, 8)
    position = LINE - draw.choice([0.1, 1.0, 20.0, 60.0])
    speed = min(math.sqrt(2 * brakes * (LINE - position)) * draw.random(), assumed.v_max)
    seen = Place("west_straight", position - assumed.noise), max(speed - assumed.noise, 0.0)
    light = lights_of(FOUR_WAY).stops["west_straight"][0].light
    humans = (Human("h", 0.0, CAR, seen[1], seen[:1]),)
    occupancy = Occupancy(FOUR_WAY, Traffic(0.0, humans, {light: Green(begin, math.inf)}))
    waits, time = draw.uniform(0, begin), 0.0
    while (rest := position + speed**2 / (2 * brakes)) < LINE + 25:
        assert occupancy.commits_at(occupancy.seen[0], rest - 1e-6) <= time + step
        push = assumed.u_max if time > waits and speed < assumed.v_max - assumed.u_max * step else 0
        if time < begin and rest + 2 * (speed + 1) * step > LINE:
            push = -min(brakes, speed / step)
        position, speed = position + speed * step + push * step**2 / 2, speed + push * step
        time += step


def test_a_plan_ends_behind_where_a_human_ahead_could_stop():
    def grants(rest):
        bench = Bench(lambda time: [track("h", "west_left", time, 60.0, 8.0)] * (time > -1))
        return bench.grants("a", "west_straight", to_rest(0.5, rest))

    least_rest = 60 + 8**2 / (2 * 4) - CAR.length
    assert grants(least_rest - 2.5) and not grants(least_rest + 0.1)
    with without("following a human"):
        assert grants(least_rest + 30)
    with without("the check against humans"):
        assert grants(least_rest + 30)


def test_the_sensors_noise_is_allowed_for():
    def grants():
        noisy = replace(FOUR_WAY.scenario.sensors, noise=2.0)
        area = area_of(replace(builtin("four_way"), humans=0.5, sensors=noisy))
        bench = Bench(standing(("west_straight", 62.0)), area)  # It really stands at 60 m.
        return bench.grants("a", "west_straight", to_rest(0.5, 60.5 - CAR.length))

    assert not grants()
    with without("the sensors' noise"):
        assert grants()


def waiting(leg, humans, until=25.0, short=0.5):
    """Return a bench on which the vehicle `a` stands at its line."""
    bench = Bench(humans)
    assert bench.grants("a", leg, to_rest(0.5, line_of(leg) - short))
    return bench.until(until)


def pulls_away(bench, leg, name="a"):
    rest = bench.plans[name].trajectory.end_position
    return bench.grants(name, leg, through(bench.now + 0.25, leg, rest))


def test_a_vehicle_crosses_on_red_only_where_no_human_can_come_in_time():
    def grants(distance):
        def humans(time):
            position = LINE - distance + 12 * (time - 25)
            return [track("h", "south_straight", time, position, 12.0)] * (position > 0)

        return pulls_away(waiting("west_straight", humans), "west_straight")

    assert grants(160.0) and not grants(45.0)
    with without("the zones of humans"):
        assert grants(45.0)


((CROSSING, _),) = lights_of(FOUR_WAY).zones("west_straight", CAR, "north_straight", CAR)


def setting_off(start):
    return through(start, "west_straight", CROSSING.begin - 0.25)


def is_clear(plan, position, speed, present=None):
    """Return whether a plan keeps clear of a human who is seen on the crossing road at time 0."""
    humans = (Human("h", 0.0, CAR, speed, (Place("north_straight", position),)),)
    start = present, plan.start, State(plan.start_position, 0.0)
    vehicle = Entrant("west_straight", CAR, FOUR_WAY.scenario.limits, *start)
    closings = closings_for(Occupancy(FOUR_WAY, Traffic(0.0, humans)), vehicle)
    return not any(each.refusal(plan, plan, 0.0) for each in closings)


@pytest.mark.parametrize("speed", [9.0, 11.0, 14.0])
def test_a_vehicle_passes_a_headway_behind_a_human_who_cannot_stop_in_its_way(speed):
    position = CROSSING.other_begin - 1
    leaves = (speed - math.sqrt(speed**2 - 8 * (CROSSING.other_end - position))) / 4
    start = leaves + FOUR_WAY.lateral_lag - setting_off(0.0).time_at(CROSSING.begin)
    assert is_clear(setting_off(start + 0.4), position, speed)
    assert not is_clear(setting_off(start), position, speed)
    assert not is_clear(setting_off(9.0), position, 7.0), "That one can stop in the way."
    with without("passing behind a human"):
        assert is_clear(setting_off(0.0), position, speed)


def test_no_vehicle_comes_onto_the_map_inside_a_crossing_that_a_human_is_passing():
    position = CROSSING.other_begin - 1
    for start in (CROSSING.begin, CROSSING.begin + 1):
        assert not is_clear(through(0.1, "west_straight", start), position, 14.0)


def test_a_plan_behind_a_human_is_not_hurried_once_noise_hides_that_it_will_leave():
    seen, present = (CROSSING.other_end - 8, 8.0), setting_off(3.0)
    assert not is_clear(present, *seen)
    assert is_clear(present, *seen, present)
    assert not is_clear(setting_off(2.9), *seen, present)


@pytest.mark.parametrize("speed", [0.0, 5.0, 10.0, 15.0])
def test_a_vehicle_is_gone_before_a_human_commits_and_a_headway_before_it_arrives(speed):
    assumed, step = FOUR_WAY.view.assumed, 0.001
    zone, _ = lights_of(FOUR_WAY).zones("west_straight", CAR, "south_straight", CAR)[0]
    position, time = zone.other_begin - 8 - 3 * speed, 0.0
    humans = (Human("h", 0.0, CAR, speed, (Place("south_straight", position),)),)
    greens = dict.fromkeys(lights_of(FOUR_WAY).all, Green(-99.0, math.inf))
    vehicle = Entrant("west_straight", CAR, FOUR_WAY.scenario.limits, None, 0.0, State(150.0, 9.0))
    closings = closings_for(Occupancy(FOUR_WAY, Traffic(0.0, humans, greens)), vehicle)
    (closes,) = (each.time for each in closings if each.human.id == "h")
    commits = math.inf
    while position < zone.other_begin:
        if position - speed**2 / (2 * assumed.u_min) > zone.other_begin:
            commits = min(commits, time)
        speed = min(speed + assumed.u_max * step, assumed.v_max)
        position, time = position + speed * step, time + step
    assert 0 <= min(commits, time - FOUR_WAY.lateral_lag) - closes < 0.2


def test_a_human_holds_every_turn_of_its_lane():
    """A right turn from the west meets only those who go straight on from the north."""

    def grants():
        bench = waiting("west_right", standing(("north_right", LINE - 1), since=21.0))
        assert bench.first_green("north_right")
        rest = bench.plans["a"].trajectory.end_position
        return bench.grants("a", "west_right", through(25.25, "west_right", rest, top=5.0))

    assert not grants()
    with without("every turn that a human may take"):
        assert grants()


def test_a_driver_out_of_sight_may_come_on_green():
    def grants():
        bench = Bench(lambda time: [track("h", "south_right", time, LINE - 1)] * (time <= 0))
        light = lights_of(FOUR_WAY).stops["south_right"][0].light
        watch, endless = bench.coordinator.watch, {light: Green(-9.0, math.inf)}
        watch.occupancy = Occupancy(FOUR_WAY, Traffic(0.0, (), endless))
        return bench.grants("a", "west_straight", through(0.5, "west_straight", 0, 7.0))

    assert not grants()
    with without("the driver out of sight"):
        assert grants()


@pytest.mark.parametrize("short", [1.0, 0.1])
def test_a_green_waits_for_the_plans_across_it(short):
    """Noise makes the driver seem on the line, and then past it."""

    def clearance():
        def humans(time):
            position = LINE - short + 0.2 * (time > 18)
            return [track("h", "south_straight", time, position)] * (time > 17)

        bench, plan = Bench(humans), through(0.5, "west_straight", 0.0, 7.0)
        assert bench.grants("a", "west_straight", plan)
        return bench.until(35).first_green("south_straight") - plan.time_at(180.0)

    assert -1 < clearance() < 4, "From its line, a driver needs over a second to commit."
    with without("checking a green"):
        assert clearance() < -5


def test_a_rival_waits_for_a_driver_who_gives_way_in_the_junction_but_not_for_ever():
    inside, waits = standing(("south_left", LINE + 6)), standing(("west_straight", LINE - 1))
    bench = Bench(lambda time: [*inside(time), waits(time)[0]._replace(id="w")] * (time > 0))
    assert bench.until(45).first_green("west_straight") > 25


def test_a_green_waits_until_rival_drivers_are_out_of_the_junction():
    def first_green():
        def humans(time):
            inside = [track("h0", "south_straight", time, 176.0)] * (time < 4)
            return [*inside, track("h1", "west_straight", time, LINE - 1)] * (time > 0)

        return Bench(humans).until(8).first_green("west_straight")

    assert first_green() >= 4
    with without("clearing the junction"):
        assert first_green() < 3


def test_a_light_lapses_and_no_road_is_granted_without_the_sensors():
    def grants():
        bench = Bench(standing(("west_straight", LINE - 1))).until(8)
        bench.blind = True
        bench.until(12)
        assert max(each.end for each in bench.greens) < 8 + 3 < bench.now
        return bench.grants("a", "north_straight", to_rest(12.5, 60.0), is_heard=False) or (
            "do not report" not in bench.decision.reason
        )

    assert not grants()
    with without("fresh sightings"):
        assert grants()


def test_a_newcomer_waits_for_a_report_that_shows_all_before_it():
    def grants():
        return Bench().until(1).grants("a", "west_left", to_rest(1.5, 60.0), is_heard=False)

    assert grants()  # The report is of this very instant.
    late = Bench()
    late.now += 0.5
    assert not late.grants("a", "west_left", to_rest(1.0, 60.0), is_heard=False)
    with without("a report since it came"):
        assert late.grants("b", "west_right", to_rest(1.0, 60.0), is_heard=False)


@pytest.mark.parametrize("keeps_journal", [True, False])
def test_a_green_outlives_a_restart(keeps_journal):
    def gap():
        """Return the time from the end of one green to the start of its rival's."""
        first, then = standing(("west_straight", LINE - 1)), standing(("south_left", LINE - 1))
        bench = Bench(lambda time: first(time) * (time > 0) if time <= 1 else then(time)).until(1)
        end = max(each.end for each in bench.greens)
        bench.restart(keeps_journal)
        return bench.until(20).first_green("south_left") - end

    assert gap() >= FOUR_WAY.view.assumed.yellow
    with without("the journal of greens") if keeps_journal else without("unknown greens"):
        assert gap() < 0


def oncoming(*humans):
    """Return a bench on which `a` nears its green from the west, and humans wait to turn left."""
    bench = Bench(standing(("east_left", LINE - 1)))
    assert bench.grants("a", "west_straight", to_rest(0.5, LINE - 0.5))
    bench.until(10).humans = lambda time: [each(time) for each in humans]
    return bench


def waits_to_turn(time, age=0.0):
    return track("h0", "east_left", time - age, LINE - 1)


def drives_on(bench):
    start = bench.now + 0.25
    position, speed, _ = bench.plans["a"].trajectory.state(start)
    return bench.grants("a", "west_straight", through(start, "west_straight", position, speed, 10))


def test_a_vehicle_is_given_way_to_only_within_the_gap():
    assert drives_on(oncoming(waits_to_turn).until(13.0))
    bench = oncoming(waits_to_turn).until(13.0)
    position, speed, _ = bench.plans["a"].trajectory.state(13.25)
    slow = through(13.25, "west_straight", position, speed, 3.0)
    assert not bench.grants("a", "west_straight", slow)
    with without("the assumed gap"):
        assert bench.grants("a", "west_straight", slow)


def no_more_greens():
    return patch.object(Phases, "review", lambda *_: Wishes({}, set(), set()))


@patch.object(signals, "LEAST_GREEN", 0.5)
def test_a_vehicle_that_is_given_way_to_passes_before_the_red():
    def time_to_spare():
        bench = oncoming(waits_to_turn).until(12.5)
        assert drives_on(bench)
        with no_more_greens():
            bench.until(20)
        light = lights_of(FOUR_WAY).stops["west_straight"][0].light
        yellow = max(each.end for each in bench.greens if each.light == light)
        return yellow + FOUR_WAY.view.assumed.yellow - bench.plans["a"].trajectory.time_at(LINE)

    assert 0 <= time_to_spare() < 1
    with without("keeping a green for a plan"):
        assert time_to_spare() < 0


@patch.object(signals, "LEAST_GREEN", 0.5)
def test_a_green_that_is_ending_gives_no_right_of_way_from_afar():
    def grants():
        bench = oncoming(waits_to_turn).until(12.0)
        with no_more_greens():
            return drives_on(bench.until(12.5))

    assert not grants()
    with without("the end of a green"):
        assert grants()


def test_a_vehicle_that_stands_is_not_given_way_to():
    def grants():
        zone, _ = lights_of(FOUR_WAY).zones("east_left", CAR, "west_straight", CAR)[0]
        bench = oncoming(lambda time: track("h0", "east_left", time, zone.begin - 0.4)).until(20)
        bench.humans = standing(("east_left", zone.begin - 0.4), ("west_straight", LINE - 7))
        return pulls_away(bench.until(23), "west_straight")

    assert not grants()
    with without("moving to be given way to"):
        assert grants()


def test_an_older_track_does_not_hide_a_driver_who_has_pulled_out():
    def inside(time):
        return track("h1", "east_left", time, 177.0)

    assert not drives_on(oncoming(lambda time: waits_to_turn(time, 0.5), inside).until(13.0))


def test_a_vehicle_does_not_lead_a_human_through_a_red_light():
    def grants():
        bench = waiting("west_straight", standing(("west_straight", LINE - 7), since=24.9))
        assert bench.first_green("west_straight") is None
        return pulls_away(bench, "west_straight")

    assert not grants()
    with without("not leading through a red"):
        assert grants()


def test_humans_that_a_vehicle_held_are_let_go_only_once_others_have_passed():
    """A vehicle in the junction holds a human on green, so another may cross ahead of both."""

    bench = Bench(standing(("west_left", LINE - 5), since=21.0))
    assert bench.grants("a", "west_left", to_rest(0.5, LINE + 2))
    assert bench.grants("b", "south_straight", to_rest(0.5, LINE - 0.5))
    bench.until(26)
    assert bench.first_green("west_left") and pulls_away(bench, "south_straight", "b")
    soon = join_ramps(26.25, LINE + 2, 0.0, [(2.0, 0.5), (-2.0, 0.5)])
    assert bench.grants("a", "west_left", soon), "It still holds its human."
    late = through(32.0, "west_left", LINE + 2.5)
    assert not bench.grants("a", "west_left", late) and "would follow" in bench.decision.reason
    with without("releasing held humans"):
        assert bench.grants("a", "west_left", late)


def test_an_area_holds_a_human_until_the_next_must_know_of_it():
    area, leg, _ = district_of(replace(two_junctions(), humans=0.5)).stages("main")[0]

    def grants():
        def humans(time):
            return [track("h", leg.id, time, leg.length - 1, 0.0, area)] * (-0.5 < time <= 0)

        bench = Bench(humans, area).until(0.5)
        return bench.grants("a", leg.id, through(1.0, leg.id, 0.0, 5.0, 5.0, area))

    assert not grants()
    with without("the handover"):
        assert grants()


def test_people_get_no_signal_while_a_human_has_a_green():
    zebra = Crosswalk("zebra", ((-20.0, -4.0), (-20.0, 4.0)), 3.0)
    area = area_of(replace(builtin("four_way"), humans=0.5, crossings=(zebra,)))

    def walks_from():
        line = line_of("west_straight", area)
        bench = Bench(lambda time: [track("h", "west_left", time, line - 1)] * (0 < time < 2), area)
        bench.until(1)
        while not bench.coordinator.crosswalks.signals:
            bench.coordinator.on_kerb(Kerb("zebra", bench.now, True, Sight.CLEAR), bench.now)
            bench.until(bench.now + 0.25)
        return bench.now - max(each.end for each in bench.greens) - area.view.assumed.yellow

    assert 0 <= walks_from() < 2
    with without("red lights for people"):
        assert walks_from() < -3


@pytest.mark.parametrize(
    ("humans", "problem"),
    [
        (lambda t: track("h", "south_left", t, min(150 + 14 * t, 175), 14.0), "passed a red light"),
        (lambda t: track("h", "south_left", t, 20 + 25 * t, 25.0), "faster than is assumed"),
        (lambda t: track("h", "south_left", t, 50.0, 14.0 * (t < 0.6)), "brakes harder"),
        (
            lambda t: track("h", "south_left", t, 50)._replace(x=2 + 9 * (t > 0.6)),
            "off the road",
        ),
    ],
)
def test_a_human_who_breaks_an_assumption_is_named(humans, problem):
    bench = Bench(lambda time: [humans(time)] * (time > 0))
    bench.coordinator.stop_all(0.0)  # No light turns green.
    assert problem in " ".join(bench.until(1).coordinator.problems())


def test_the_operator_is_told_of_the_humans_and_the_greens():
    bench = Bench(standing(("west_straight", LINE - 1), ("west_straight", LINE - 8))).until(3)
    light = lights_of(FOUR_WAY).stops["west_straight"][0].light
    assert f"Humans in sight: 2. Green: {light}." in Overview(bench.coordinator).text(bench.now)


def test_a_driver_who_runs_a_red_light_raises_an_alarm():
    def alarms():
        bench = Bench()
        assert bench.grants("a", "west_straight", through(0.5, "west_straight", 0, 7.0))
        bench.until(22)
        bench.humans = lambda time: [track("h", "south_straight", time, 9 * time - 42, 9.0)]
        return {held.vehicle for held in bench.until(22.5).snapshot.alarms}

    assert alarms() == {"h"}
    with without("alarms for humans"):
        assert not alarms()


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"x": math.nan}, "not finite"),
        ({"to_go": -1.0}, "below 0"),
        ({"stamp": 9.0}, "no later than the report's"),
        ({"id": ""}, "an id has"),
        ({"body": CAR._replace(length=-1.0)}, "length"),
    ],
)
def test_a_bad_report_is_refused(change, problem):
    bad = track("h", "west_left", 0.0, 50.0)._replace(**change)
    assert problem in Bench().coordinator.on_tracks(Tracks(0.0, (bad,)), 0.0)


@pytest.mark.parametrize("seed", range(8))
def test_the_worst_drivers_and_faults_leave_a_generated_layout_clean(seed):
    assert judge(seed).failures == []


@pytest.mark.parametrize("name", ["place_behind", "bus_on_a_loop", "full_loop", "two_full_roads"])
def test_traffic_that_once_locked_is_served(name):
    assert run(case(f"humans_{name}")).failures == []


def mixed_run(scenario):
    trips, showings = [], []
    Simulation(scenario, trips.append, on_showing=showings.append).run()
    assert not audit(record_in_memory(scenario, trips, showings=showings)).violations
    return trips, showings


def test_a_lone_human_gets_its_green_in_time_and_nobody_else_gets_any():
    arrival = Arrival("h", 0.0, "west_straight", 15.0, CAR, driver=HUMAN)
    trips, showings = mixed_run(replace(builtin("four_way"), demand=None, arrivals=(arrival,)))
    assert [each.light for each in showings] == [lights_of(FOUR_WAY).stops[arrival.path][0].light]
    assert trips[0].trajectory.envelope[2] > -0.01, "It never brakes."


def test_automated_vehicles_keep_their_ride_among_humans_and_through_a_restart():
    faults = (Fault(20.0, FaultKind.RESTART, "coordinator", 5.0),)
    trips, _ = mixed_run(traffic("four_way", 400, 40, humans=0.5, faults=faults))
    automated = [trip for trip in trips if trip.method != HUMAN]
    assert "following" in {trip.method for trip in automated}
    assert not any(trip.danger_stops or trip.emergency for trip in automated)
    assert np.mean([trip.method == HUMAN for trip in trips]) == pytest.approx(0.5, abs=0.25)
