"""A scenario's `drivers` and `sensors`, and whether they and its faults suit its humans."""

from collections.abc import Mapping

from ...motion.trip import HUMAN
from ..demand import arrival_stream
from ..humans import assumptions_of, has_humans
from ..scenario import Drivers, FaultKind, Scenario, Sensors
from .layout import MAX_LENGTH
from .sections import MAX_ACCELERATION, MAX_INTERVAL, MAX_SPEED
from .spelling import quoted
from .yaml_fields import Field

HUMAN_FAULTS = FaultKind.BLIND, FaultKind.RUN_RED

_RADIO_FAULTS = FaultKind.PARTITION, FaultKind.SILENCE, FaultKind.CLOCK
_SECONDS = {"least": 0.0, "most": MAX_INTERVAL}


def read_drivers(field: Field, scenario: Scenario) -> Drivers:
    """Return what is assumed of humans."""
    bounds = {
        "v_max": {"most": MAX_SPEED},
        "u_min": {"least": -MAX_ACCELERATION},
        "u_max": {"above": 0.0, "most": MAX_ACCELERATION},
    }
    drivers = Drivers(**field.settings(bounds | {"reaction": _SECONDS, "gap": _SECONDS}))
    if drivers.u_min is not None and drivers.u_min >= 0:
        field.mapping()["u_min"].refuse(
            f"is a driver's braking and must be negative, not {drivers.u_min:g}"
        )
    if drivers.v_max is not None and drivers.v_max < scenario.limits.v_max:
        field.mapping()["v_max"].refuse(
            f"{drivers.v_max:g} m/s is below limits.v_max ({scenario.limits.v_max:g}), which a "
            "lawful driver may reach; raise it, or leave it out"
        )
    return drivers


def read_sensors(field: Field, scenario: Scenario) -> Sensors:
    """Return the sensors that track humans."""
    bounds = {"noise": {"least": 0.0}, "range": {"above": 0.0, "most": MAX_LENGTH}}
    sensors = Sensors(
        **field.settings(bounds | {"delay": _SECONDS, "dropout": {"least": 0.0, "most": 1.0}})
    )
    if sensors.dropout == 1:
        field.mapping()["dropout"].refuse("at 1 nobody is ever seen; use a blind fault instead")
    if (sensors.noise or 0.0) > scenario.vehicle.length:
        field.mapping()["noise"].refuse(
            f"{sensors.noise:g} m is over the vehicle's length; is it in metres?"
        )
    return sensors


def check_humans(scenario: Scenario, keys: Mapping[str, Field]) -> None:
    """Refuse a setting that would not act, and sensors that would see a driver too late."""
    listed = keys["faults"].items() if scenario.faults else []
    faults = list(zip(scenario.faults, listed, strict=True))
    needs = [keys[key] for key in ("sensors", "drivers") if key in keys]
    needs += [item for fault, item in faults if fault.kind in HUMAN_FAULTS]
    if not has_humans(scenario):
        # An option may take the humans out, as at one end of a sweep.
        if needs and not ("humans" in keys and keys["humans"].option):
            needs[0].refuse("no human drives in this scenario; add a share such as 'humans: 0.25'")
        return
    assumed = assumptions_of(scenario)
    if assumed.range < (least := assumed.v_max**2 / -assumed.u_min):
        blamed = (keys[key] for key in ("sensors", "drivers", "humans", "arrivals") if key in keys)
        next(blamed).refuse(
            f"a range of {assumed.range:.4g} m is under twice a driver's braking distance from "
            f"{assumed.v_max:.4g} m/s; set sensors.range to {1.001 * least:.4g} or more"
        )
    drivers = {each.id: each.driver for each in arrival_stream(scenario)} if faults else {}
    lanes = {path.id for path in scenario.paths}
    for fault, item in faults:
        name, is_human = quoted(fault.target), drivers.get(fault.target) == HUMAN
        if fault.kind is FaultKind.BLIND and fault.target in (*drivers, *lanes):
            item.refuse("sensors fail for a whole area; write 'blind: all', or name an area")
        if fault.kind is FaultKind.RUN_RED and not (is_human or fault.target in ("all", *lanes)):
            item.refuse(f"{name} is no human driver; name one, a path, or 'all'")
        if fault.kind in _RADIO_FAULTS and is_human:
            item.refuse(f"{name} is a human driver, who has no radio; name an automated vehicle")
