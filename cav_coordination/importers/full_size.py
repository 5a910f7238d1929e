"""The rules for a map of real roads."""

from ..motion.limits import Limits
from ..scenario.scenario import Headway, Scenario

# 50 km/h unless the map allows more, and a comfortable car.
FULL_SIZE = Scenario(
    "", (), Limits(2.0, 13.89, -4.5, 2.6, 3.0), Headway(1.5, 0.75), planner="spline"
)
