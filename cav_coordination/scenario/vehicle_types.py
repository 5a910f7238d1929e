"""Which bodies and own limits a vehicle may declare."""

from ..motion.limits import Body, OwnLimits
from .scenario import Scenario

# As multiples of the scenario's. The longest grant allows for the weakest engine.
LARGEST_BODY = 10
_LIMITS_RANGE = 20


def body_problem(scenario: Scenario, body: Body) -> tuple[str, str] | None:
    """Return the key and the reason, if no vehicle of this scenario could have this size."""
    for key, size, usual in zip(Body._fields, body, scenario.vehicle, strict=True):
        if not 0 < size <= LARGEST_BODY * usual:
            return key, (
                f"a body's {key} must be above 0 and at most {LARGEST_BODY} times vehicle.{key} "
                f"({LARGEST_BODY * usual:g} m), not {size:g}"
            )
        if size > (most := getattr(scenario.largest, key)):
            return key, (
                f"a body's {key} is {size:g} m, and the network is laid out for {most:g} m; "
                f"raise layout.largest.{key}"
            )
    return None


def limits_problem(scenario: Scenario, own: OwnLimits) -> tuple[str, str] | None:
    """Return the key and the reason, if no vehicle of this scenario could have these limits."""
    limits = scenario.limits
    if own.v_max is not None and not own.v_max > limits.v_min:
        return "v_max", (
            f"a vehicle's v_max must be above limits.v_min ({limits.v_min:g}), not {own.v_max:g}; "
            "raise it, or lower limits.v_min"
        )
    for key, value, usual in ("u_min", own.u_min, limits.u_min), ("u_max", own.u_max, limits.u_max):
        if value is not None and not 1 / _LIMITS_RANGE <= value / usual <= _LIMITS_RANGE:
            low, high = sorted((usual / _LIMITS_RANGE, usual * _LIMITS_RANGE))
            return key, (
                f"a vehicle's {key} must be from {low:g} to {high:g} m/s^2, within a factor of "
                f"{_LIMITS_RANGE} of limits.{key}, not {value:g}"
            )
    return None
