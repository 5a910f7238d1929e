"""Fit the RViz 2 configuration to a layout, which may be two metres across or two thousand."""

from __future__ import annotations

import numpy as np
import yaml

from ..model.scenario import Scenario

# Of the window that the configuration opens, the pixels that the layout may fill.
_VIEW = np.array([1000.0, 760.0])


def fitted_config(template: str, scenario: Scenario, intersection: str) -> str:
    """Return the configuration, looking at the whole layout and listening to this intersection."""
    config = yaml.safe_load(template)
    points = np.concatenate([path.vertices for path in scenario.paths])
    low, high = points.min(axis=0), points.max(axis=0)
    x, y = ((low + high) / 2).tolist()
    scale = float((_VIEW / (high - low + 4 * scenario.vehicle.length)).min())
    manager = config["Visualization Manager"]
    manager["Views"]["Current"] |= {"X": x, "Y": y, "Scale": scale}
    manager["Displays"][0]["Topic"]["Value"] = f"/{intersection.strip('/')}/markers".replace(
        "//", "/"
    )
    return yaml.safe_dump(config)
