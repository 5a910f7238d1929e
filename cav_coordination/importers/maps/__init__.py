"""Networks from lanelet maps, in the formats of CommonRoad and Lanelet2."""
