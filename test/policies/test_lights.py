"""The choice of greens: who goes next, and that nobody starves."""

import random
from dataclasses import replace
from itertools import combinations

import pytest
from human_bench import FOUR_WAY, Bench, line_of, track
from scenes import area_of, builtin

from cav_coordination.conflicts.humans.lights import lights_of
from cav_coordination.policies.lights.timetable import Job, Setting, timetable

WIDE = replace(builtin("four_way_wide"), humans=0.5)
LINE, LIGHTS = line_of("west_straight"), lights_of(FOUR_WAY)
WEST, EAST, SOUTH = (LIGHTS.stops[f"{arm}_left"][0].light for arm in ("west", "east", "south"))


def human(soonest, **changes):
    return Job(soonest, 1.0, True, True, set(), *[False] * 5)._replace(**changes)


def turns(jobs, running=(), rates=None):
    table = timetable(Setting(LIGHTS, jobs, running, rates or {}, 3.0))
    return {light: [slot.turn for slot in slots] for light, slots in table.items()}


@pytest.mark.parametrize("seed", range(20))
def test_everybody_gets_a_time_and_rivals_are_a_yellow_apart(seed):
    draw, lights = random.Random(seed), lights_of(area_of(WIDE))
    jobs = {
        light: [
            human(time, gives_way_to=lights.gives_way_to.get(light, set()), is_impatient=seed % 2)
            for time in sorted(draw.uniform(0.1, 20) for _ in range(draw.randrange(5)))
        ]
        for light in lights.all
    }
    table = timetable(Setting(lights, jobs, (), {}, 3.0))
    assert {light: [slot.job for slot in table.get(light, ())] for light in jobs} == jobs
    slots = [(light, slot) for light, own in table.items() for slot in own]
    assert all(slot.job.soonest <= slot.entry <= slot.time for _, slot in slots)
    for (light, one), (other, two) in combinations(slots, 2):
        assert other not in lights.rivals[light] or abs(one.entry - two.entry) > 3.0


def test_a_platoon_passes_whole_before_a_lone_driver():
    found = turns({WEST: [human(time) for time in (2, 4, 6, 8)], SOUTH: [human(5)]}, [WEST])
    assert max(found[WEST]) < found[SOUTH][0]


def test_a_queue_that_moves_keeps_its_green_against_an_impatient_driver():
    def passes_whole(is_owed):
        queue = [human(1.0 + k, is_owed=is_owed) for k in range(6)]
        found = turns({WEST: queue, SOUTH: [human(5, weight=50.0)]}, [WEST])
        return max(found[WEST]) < found[SOUTH][0]

    assert passes_whole(True) and not passes_whole(False)


def test_a_lone_driver_is_not_put_off_for_ever_in_hope_of_an_empty_main_road():
    jobs = {WEST: [human(time) for time in (10, 12, 14)], SOUTH: [human(5, weight=0.5)]}
    hoping, knowing = turns(jobs, [WEST]), turns(jobs, [WEST], {WEST: 0.4})
    assert hoping[SOUTH][0] > hoping[WEST][0] and knowing[SOUTH][0] < knowing[WEST][0]


def test_oncoming_traffic_is_stopped_for_a_turn_that_holds_up_a_queue():
    def oncoming_waits(queue):
        turning = human(0.0, gives_way_to={EAST}, passes=True, is_impatient=True, is_slow=True)
        jobs = {WEST: [turning, *(human(2.0 + k) for k in range(queue))], EAST: [human(2)]}
        return timetable(Setting(LIGHTS, jobs, [WEST, EAST], {}, 3.0))[EAST][0].entry > 2

    assert oncoming_waits(8) and not oncoming_waits(0)


def stands(leg, position=LINE - 1, since=0.0):
    return lambda time: [track(leg, leg, time, position)] * (time > since)


def flows(time):
    places = ((k, 12 * (time - 8 * k)) for k in range(20))
    return [track(f"e{k}", "east_straight", time, at, 12.0) for k, at in places if 0 <= at < 230]


@pytest.mark.parametrize(
    "others",
    [
        [stands("west_straight")],
        [stands("west_straight"), stands("east_straight")],
        [stands("west_straight"), flows],
        [stands("west_straight", LIGHTS.stops["west_straight"][0].exit + 0.15)],
    ],
    ids=["on green", "on both greens", "beside a flow", "at the exit"],
)
def test_a_driver_who_does_not_move_starves_nobody(others):
    humans = [*others, stands("south_straight", since=20.0)]
    bench = Bench(lambda time: [each for human in humans for each in human(time)])
    assert bench.until(70).first_green("south_straight")
