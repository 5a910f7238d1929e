"""The rules for a map of real roads."""

from ..motion.limits import Limits
from ..scenario.scenario import Headway, Margins, Scenario

# 50 km/h unless the map allows more, and SUMO's car. Two margins keep bodies half a metre apart.
FULL_SIZE = Scenario(
    "",
    (),
    Limits(2.0, 13.89, -4.5, 2.6, lateral_acceleration=4.0),
    Headway(1.5, 0.75),
    margins=Margins(tracking=0.25),
)
