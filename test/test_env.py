"""The Gymnasium environment."""

import json
from dataclasses import replace

import numpy as np
import pytest
from episodes import episode, learnable, make, random_episode
from scenes import builtin, traffic

from cav_coordination import api

pytest.importorskip("gymnasium")
from gymnasium.utils.env_checker import check_env

from cav_coordination.env import observe, order

JUNCTION, NETWORK = traffic("four_way", 800, 15), traffic("corridor", 250, 8)
MIXED = traffic("four_way", 400, 12, humans=0.3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["paper", NETWORK], ids=["by name", "network"])
def test_gymnasium_finds_no_fault(scenario):
    check_env(make(scenario).unwrapped)


def test_one_seed_gives_one_episode():
    env = make(JUNCTION)
    first, other, again = (episode(env, seed) for seed in (1, 2, 1))
    assert first == again == episode(make(JUNCTION), 1) and first != other


@pytest.mark.parametrize(
    "scenario", [JUNCTION, NETWORK, MIXED], ids=["junction", "network", "humans"]
)
def test_the_rewards_add_up_to_the_delay_in_the_record(tmp_path, scenario):
    steps = episode(make(scenario, out=tmp_path, period=0.7), 3)
    run = json.loads((tmp_path / "episode-1" / "run.json").read_text())
    delay = run["summary"]["delay_mean"] * run["summary"]["vehicles"]
    assert sum(reward for _, reward in steps) == pytest.approx(-delay, abs=0.01)
    assert delay > 1
    assert (run["policy"], run["seed"], run["finished"]) == ("agent", 3, True)


@pytest.mark.parametrize("first", ["north_straight", "east_straight"])
def test_the_lane_with_the_head_start_goes_first(tmp_path, first):
    paths = "north_straight", "east_straight"
    cars = tuple(api.Arrival(path, 1.0, path, 12.0, api.Body()) for path in paths)
    env = make(replace(JUNCTION, arrivals=cars, demand=None), out=tmp_path)
    action = np.array([lane[:4] == first[:4] for _, lane in env.unwrapped.lanes], np.float32)
    steps = episode(env, 0, lambda _: action)
    assert api.read_trips(tmp_path / "episode-1" / "trips.jsonl")[0].id == first
    queues = np.array([seen for seen, _ in steps])[:, ::6].max(axis=0)
    assert sorted(queues) == pytest.approx([0, 0, 0.1, 0.1])


def test_an_agent_drives_as_a_policy_too(tmp_path):
    action = np.array([1.0, -1.0, 0.5, 0.0], np.float32)

    def trained(view):
        assert observe(view) in env.observation_space
        return order(view, action)

    env = make(JUNCTION)
    rewards = [reward for _, reward in episode(env, JUNCTION.seed, lambda _: action)]
    summary = api.simulate(JUNCTION, tmp_path, policy=trained)
    assert summary.delay_mean * summary.vehicles == pytest.approx(-sum(rewards), rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_random_actions_on_a_generated_layout_are_clean(tmp_path, seed):
    random_episode(scenario := learnable(seed), tmp_path)
    assert api.check_record(tmp_path / "episode-1") == []
    assert len(api.read_traffic(tmp_path / "episode-1")) == len(scenario.arrivals) > 1


def test_bad_input_is_refused():
    for options, words in [
        ({"scenario": builtin("scale_1_10")}, "needs `arrivals` or `demand`"),
        ({"scenario": replace(JUNCTION, seed=None)}, "seed: expected"),
        ({"scenario": JUNCTION, "period": 0}, "period: give the seconds"),
    ]:
        with pytest.raises(api.InputError, match=words):
            make(**options)
    (env := make(JUNCTION).unwrapped).reset(seed=0)
    for action in [0.0], [np.nan] * 4:
        with pytest.raises(api.InputError, match="action: give 4 numbers"):
            env.step(action)
