"""Draw rhythm.png, beside this file: python docs/img/rhythm.py"""

import tempfile
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from cav_coordination import api
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.policies.rhythm.rhythm import design

scenario = replace(api.load_scenario("paper"), planner="spline", policy="rhythm")
intersection = district_of(scenario).areas[""]
ideal, pattern = design(intersection)
assert pattern is not None
with tempfile.TemporaryDirectory() as out:
    api.simulate(scenario, out)
    trips = api.read_trips(Path(out, "trips.jsonl"))

started = -intersection.timing.notice - intersection.timing.silence
figure = Figure(figsize=(8, 2.8), layout="constrained")
axes = figure.subplots()
for row, (lane, (first, *_)) in enumerate(pattern.slots.items()):
    slots = [started + first + count * pattern.period for count in range(30)]
    times = [it.trajectory.time_at(ideal.spans[lane][0]) for it in trips if it.path == lane]
    axes.scatter(slots, [row] * len(slots), 140, "none", marker="s", edgecolors="#66738a")
    axes.scatter(times, [row] * len(times), 45, "#3b8ef3")
figure.legend(["slot", "vehicle"], loc="outside right upper")
axes.set(xlim=(25, 45), ylim=(-0.6, 5.6), yticks=range(6), yticklabels=list(pattern.slots))
axes.set_xlabel("time at which a vehicle reaches the junction (s)")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
