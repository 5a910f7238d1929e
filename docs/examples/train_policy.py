"""Train a small policy with PPO, and set it beside `first_come` and `ordered` on unseen traffic.

pip install "cav_coordination[learning]" stable-baselines3
python train_policy.py [STEPS]
"""

import gc
import sys
import tempfile
from dataclasses import replace

import gymnasium
import numpy as np
import torch
from scipy.stats import sem, t
from stable_baselines3 import PPO

from cav_coordination import api
from cav_coordination.env import observe, order

STEPS = int(sys.argv[1]) if sys.argv[1:] else 6000
VOLUME, SECONDS = 900, 40  # vehicles an hour on each lane, and of arrivals in an episode
TRIALS = range(1000, 1012)  # seeds

layout = api.load_scenario("four_way")
factor = 4 * VOLUME / sum(layout.demand.volumes.values())
volumes = {path: factor * volume for path, volume in layout.demand.volumes.items()}
scenario = replace(layout, demand=replace(layout.demand, volumes=volumes, duration=SECONDS))

torch.set_num_threads(1)
gc.set_threshold(100_000)  # as `cav` does, since a simulation makes many tuples and few cycles
env = gymnasium.make("cav_coordination.env:Junction-v0", scenario=scenario, period=2.0)
env = gymnasium.wrappers.TransformReward(env, lambda reward: reward / 50)
small = {"net_arch": [32], "log_std_init": -0.5}
model = PPO("MlpPolicy", env, 2e-3, n_steps=512, gamma=0.9, policy_kwargs=small, seed=0)
model.learn(STEPS).save("junction_policy")


def learned(view: api.JunctionView) -> list[api.Waiting]:
    """The trained network as a policy, which a plug-in could take to `cav run` too."""
    return order(view, model.predict(observe(view), deterministic=True)[0])


def untrained(view: api.JunctionView) -> tuple[api.Waiting, ...]:
    """What the action 0 does: no lane has a head start."""
    return view.waiting


print(f"Mean delay, and its excess over `ordered` with a 95% interval, on {len(TRIALS)} seeds:")
delays = {}
for policy in "ordered", "first_come", untrained, learned:
    runs = []
    for seed in TRIALS:
        with tempfile.TemporaryDirectory() as folder:
            runs.append(api.simulate(replace(scenario, seed=seed), folder, policy=policy))
    name = getattr(policy, "__name__", policy)
    delays[name] = np.array([run.delay_mean for run in runs])
    excess = delays[name] - delays["ordered"]
    interval = t.ppf(0.975, len(runs) - 1) * sem(excess)
    figures = f"{delays[name].mean():5.2f} s  {excess.mean():+5.2f} ± {interval:.2f} s"
    print(f"{name:10}  {figures}  {sum(run.violations for run in runs)} violations", flush=True)
