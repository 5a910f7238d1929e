"""Fit the RViz 2 configuration to a layout, which may be two metres across or two thousand."""

import numpy as np
import yaml

from ...motion.trajectory import Floats
from ...scenario.scenario import Scenario

# Of the window that the configuration opens, the pixels that the layout may fill.
_VIEW = np.array([1000.0, 760.0])


def view_box(scenario: Scenario) -> tuple[Floats, Floats]:
    """Return two corners of what to look at: the control zones, and all of a test bed."""
    parts = []
    for path in scenario.paths:
        begin = 0.0 if scenario.testbed else path.zone_start
        parts += [path.locate(np.array([begin])), path.vertices[path.stations >= begin]]
    points = np.concatenate(parts)
    return points.min(axis=0), points.max(axis=0)


def fitted_config(template: str, scenario: Scenario, intersection: str, frame: str = "map") -> str:
    """Return the configuration, with its view on the layout, listening to this intersection."""
    config = yaml.safe_load(template)
    low, high = view_box(scenario)
    x, y = ((low + high) / 2).tolist()
    scale = float((_VIEW / (high - low + 4 * scenario.vehicle.length)).min())
    manager = config["Visualization Manager"]
    manager["Views"]["Current"] |= {"X": x, "Y": y, "Scale": scale}
    manager["Global Options"]["Fixed Frame"] = frame
    namespace = f"/{intersection.strip('/')}".rstrip("/")
    manager["Displays"][0]["Topic"]["Value"] = f"{namespace}/markers"
    return yaml.safe_dump(config)
