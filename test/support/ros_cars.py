"""A simulated test bed, started on the `ros` fixture."""

import time

from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)

DISCOVERY_REPEAT = 3.5  # wall seconds


def start_run(ros, scenario, folder, wiring, skip=("visualizer",), prefix=(), car1=None):
    """Start what `cav run` would, with the cars and their stand-in wired alike.

    `prefix` and the parameters `car1` are for that car's node alone.
    """
    everything = intersection_processes(
        ScenarioChoice(scenario), folder / "out", folder, RunOptions(speed=20)
    )
    wanted = [each for each in everything if each.executable not in skip]
    extras = {"vehicle": wiring, "stand_in": wiring}
    extras["clock"] = {
        "wait_for": ",".join(each.label for each in wanted if each.executable != "clock"),
        "patience": 120.0,
    }

    def start(process):
        parameters = {**process.parameters, **extras.get(process.executable, {})}
        own_prefix = prefix if process.label == "/car1/vehicle" else ()
        parameters |= (car1 or {}) if process.label == "/car1/vehicle" else {}
        return ros.supervisor.start(process._replace(parameters=parameters), own_prefix)

    def names():
        nodes = ros.node.get_node_names_and_namespaces()
        return {f"{namespace.rstrip('/')}/{name}" for name, namespace in nodes}

    children = {each.label: start(each) for each in wanted if each.executable != "clock"}
    # The clock waits for nodes, but not for DDS to match their topics, which may need a repeat.
    ros.until(lambda: children.keys() <= names())
    matched_at = time.monotonic() + DISCOVERY_REPEAT
    ros.until(lambda: time.monotonic() > matched_at)
    return children | {each.label: start(each) for each in wanted if each.executable == "clock"}
