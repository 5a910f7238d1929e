# A vehicle's rectangle. It lies on the chord from s to s + length.

float64 length  # m
float64 width   # m
