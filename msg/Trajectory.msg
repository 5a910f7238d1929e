# The position s(t) of a rear bumper along a path, in metres, as a piecewise polynomial.
#
# Piece i runs from start + breaks[i] to start + breaks[i + 1]. On it,
#   s(t) = c[0] + c[1] * x + c[2] * x^2 + ...   with x = t - start - breaks[i] in seconds,
# where c is the next counts[i] values of `coefficients`: the LOWEST power comes first.
# A trajectory that ends at rest stays there. With no pieces, the message means "none".

float64 start           # s, ROS time
float64[] breaks        # s since `start`; rising, from 0; one more than there are pieces
uint8[] counts          # coefficients in each piece
float64[] coefficients  # m / s^k
