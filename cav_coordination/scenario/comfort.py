"""The comfort that a scenario's vehicles keep to."""

from ..motion.limits import USUAL_LIMITS, Comfort, Limits, OwnLimits
from .scenario import Scenario

# ISO 15622's bounds for adaptive cruise control.
_U_MIN, _U_MAX, _JERK = -3.5, 2.0, 2.5
_SHORTEST_CAR = 2.0  # m. A shorter one is a model.


def comfort_of(scenario: Scenario) -> Comfort | None:
    """Return the scenario's comfort, with defaults where it sets none.

    A model gets the same ride as a car with the default limits, in units of its v_max and u_max.
    """
    given, limits, usual = scenario.comfort, scenario.limits, Limits()
    if given is None:
        return None
    push = quickness = 1.0
    if scenario.vehicle.length < _SHORTEST_CAR:
        push = limits.u_max / usual.u_max
        quickness = push * usual.v_max / limits.v_max
    return Comfort(
        given.u_min or _U_MIN * push,
        given.u_max or _U_MAX * push,
        given.jerk or _JERK * push * quickness,
    )


def comfort_limits(scenario: Scenario, own: OwnLimits = USUAL_LIMITS) -> Limits:
    """Return the limits of a vehicle's plans: its own, and the comfort's where those are lower."""
    return scenario.limits.for_vehicle(own).within(comfort_of(scenario))
