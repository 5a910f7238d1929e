"""Seeded demand, against the distribution that it promises."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cav_coordination.errors import InputError
from cav_coordination.motion.limits import Body
from cav_coordination.road.lanes import entry_lanes
from cav_coordination.road.path import Path
from cav_coordination.scenario.demand import arrivals_of, volumes_of, with_volume
from cav_coordination.scenario.scenario import Arrival, Demand, Scenario

PATHS = (
    Path("straight", ((0, 0), (100, 0), (200, 0)), 50),
    Path("turn", ((0, 0), (100, 0), (100, -100)), 50),
    Path("cross", ((150, -100), (150, 100)), 50),
)


def scenario(seed=0, duration=36000, **volumes):
    return Scenario("test", PATHS, seed=seed, demand=Demand(volumes, duration, (10, 14)))


def times(scenario, *paths):
    return np.array([each.time for each in arrivals_of(scenario) if each.path in paths])


def test_paths_from_one_point_share_a_lane():
    assert entry_lanes(PATHS) == {"straight": "straight", "turn": "straight", "cross": "cross"}


def test_gaps_in_a_lane_are_the_headway_plus_an_exponential():
    gaps = np.diff(times(scenario(straight=900, turn=300), "straight", "turn"))
    assert gaps.min() >= 2
    assert stats.kstest(gaps, stats.expon(loc=2, scale=1).cdf).pvalue > 0.01


def test_overload_has_plain_exponential_gaps():
    gaps = np.diff(times(scenario(cross=2400, duration=7200), "cross"))
    assert stats.kstest(gaps, stats.expon(scale=1.5).cdf).pvalue > 0.01


def test_volumes_speeds_and_order():
    arrivals = arrivals_of(scenario(straight=900, turn=300, cross=100))
    counts = Counter(each.path for each in arrivals)
    assert counts == pytest.approx({"straight": 9000, "turn": 3000, "cross": 1000}, rel=0.07)
    assert stats.kstest([each.speed for each in arrivals], stats.uniform(10, 4).cdf).pvalue > 0.01
    assert [each.time for each in arrivals] == sorted(each.time for each in arrivals)
    assert len({each.id for each in arrivals}) == len(arrivals)


def test_a_short_run_gets_its_volume_too():
    counts = [len(arrivals_of(scenario(seed, duration=6, cross=1200))) for seed in range(1000)]
    assert np.mean(counts) == pytest.approx(2, abs=0.05)


def test_the_seed_decides_and_lanes_are_independent():
    first = scenario(duration=100, straight=600, cross=600)
    assert arrivals_of(first) == arrivals_of(replace(first))
    assert arrivals_of(first) != arrivals_of(replace(first, seed=1))
    busier = scenario(duration=100, straight=1500, cross=600)
    assert times(first, "cross").tolist() == times(busier, "cross").tolist()


def test_with_volume_keeps_the_proportions():
    scaled = with_volume(scenario(straight=300, turn=100, cross=200), 900)
    assert volumes_of(scaled) == pytest.approx({"straight": 900, "turn": 300, "cross": 600})


def test_given_arrivals_lend_their_shares():
    given = [Arrival(str(n), 2.0 * n, "cross" if n % 4 else "turn", 9, Body()) for n in range(100)]
    base = Scenario("test", PATHS, arrivals=tuple(given))
    assert volumes_of(base) == pytest.approx({"straight": 0, "turn": 450, "cross": 1350})
    scaled = with_volume(base, 200)
    assert volumes_of(scaled) == pytest.approx({"straight": 0, "turn": 100, "cross": 300})
    assert {each.speed for each in arrivals_of(scaled)} == {9}


@pytest.mark.parametrize("volume", [0, -1, float("nan"), 1e9])
def test_impossible_volumes_are_refused(volume):
    with pytest.raises(InputError, match="volume"):
        with_volume(scenario(cross=100), volume)
