"""The Gymnasium environment: random actions on generated layouts, and the time to begin."""

import argparse
import json
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import Table, in_parallel, run_parts, seeds_of
from episodes import episode, learnable, make, random_episode
from scenes import traffic

from cav_coordination import api


def _checked(seed: int) -> tuple[bool, int, int, int, bool]:
    scenario = learnable(seed)
    with tempfile.TemporaryDirectory() as name:
        random_episode(scenario, name)
        folder = Path(name, "episode-1")
        drove = "policy_asked" not in json.loads((folder / "run.json").read_text())
        counts = len(scenario.arrivals), len(api.read_traffic(folder))
        return scenario.network is not None, *counts, len(api.check_record(folder)), drove


def random_actions(options: argparse.Namespace) -> Table:
    """One episode on each layout, judged by the checker."""
    results, rows = in_parallel(_checked, seeds_of(200, options), options.jobs), []
    for name, is_network in ("junctions", False), ("networks", True):
        if runs := [counts for kind, *counts in results if kind == is_network]:
            vehicles, served, violations, drove = map(sum, zip(*runs, strict=True))
            rows.append((name, len(runs), drove, vehicles, served, violations))
    names = "episodes", "advised to the end", "vehicles", "served", "violations"
    return Table(("layouts", *names), rows)


def _timed(name: str) -> tuple[str, ...]:
    import cav_coordination.env  # noqa: F401, as importing is no part of the set-up

    scenario, clock = traffic(name, 300, 30), time.process_time
    began = clock()
    (env := make(scenario)).reset(seed=0)
    first = clock() - began
    episode(env, 0)
    began = clock()
    env.reset(seed=1)
    second = clock() - began
    rate = len(episode(env, 1)) / (clock() - began)
    return (
        f"`{name}`",
        f"{1e3 * first:.0f}",
        f"{1e3 * second:.1f}",
        f"{second / first:.3f}",
        f"{rate:.0f}",
    )


def set_up(options: argparse.Namespace) -> Table:
    """Each layout has a new process, so that nothing is cached at first."""
    rows = []
    for name in ("four_way",) if options.quick else ("paper", "four_way", "corridor", "town"):
        with ProcessPoolExecutor(1) as pool:
            rows.append(pool.submit(_timed, name).result())
    return Table(("layout", "first set-up, ms", "second, ms", "ratio", "steps a second"), rows)


if __name__ == "__main__":
    run_parts(__doc__, random_actions, set_up)
