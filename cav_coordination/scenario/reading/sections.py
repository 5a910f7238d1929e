"""The small sections of a scenario: rules, demand, radio and faults."""

import re
from dataclasses import fields, replace

from ...motion.limits import Body, Comfort, Limits
from ...road.lanes import split_over_lanes
from ..comfort import comfort_of
from ..demand import MAX_VEHICLES
from ..scenario import Demand, Fault, FaultKind, Headway, Margins, Protocol, Radio, Scenario
from .arrivals_file import MAX_BODY, MAX_TIME
from .physics import PathPhysics
from .yaml_fields import Field

MAX_FAULTS = 10_000
MAX_SPEED = 1000.0
MAX_ACCELERATION = 1000.0
MAX_INTERVAL = 3600.0

_INTERVAL = {"above": 0.0, "most": MAX_INTERVAL}
_DELAY = {"least": 0.0, "most": MAX_INTERVAL}
_PROTOCOL_TIME = {"least": 0.001, "most": MAX_INTERVAL}
_SHARE = {"least": 0.0, "most": 1.0}
_COMFORT_UNITS = {"u_min": "m/s^2", "u_max": "m/s^2", "jerk": "m/s^3"}
# How many times a bound on comfort may be below its default, and above it.
_GENTLEST, _HARSHEST = 20, 40


def read_limits(field: Field, defaults: Limits) -> Limits:
    """Return the limits; keys left out keep their `defaults`."""
    keys = field.mapping(("v_min", "v_max", "u_min", "u_max", "lateral_acceleration"))
    curves = keys.pop("lateral_acceleration", None)
    if curves is not None:
        lateral = None if curves.is_empty() else curves.number(above=0)
        defaults = replace(defaults, lateral_acceleration=lateral)
    bounds = {
        "v_min": {"most": MAX_SPEED},
        "v_max": {"above": 0.0, "most": MAX_SPEED},
        "u_min": {"least": -MAX_ACCELERATION},
        "u_max": {"above": 0.0, "most": MAX_ACCELERATION},
    }
    limits = replace(defaults, **{key: value.number(**bounds[key]) for key, value in keys.items()})
    if limits.u_min >= 0:
        keys["u_min"].refuse(f"is the hardest braking and must be negative, not {limits.u_min:g}")
    if limits.v_min <= 0:
        keys["v_min"].refuse(
            "must be above 0, as no vehicle stops in the control zone; it may stop on the approach"
        )
    if limits.v_min >= limits.v_max:
        field.refuse(f"v_min ({limits.v_min:g}) must be below v_max ({limits.v_max:g})")
    return limits


def read_comfort(field: Field, road: Scenario) -> Comfort | None:
    """Return the comfort, or None for `none`; keys left out stay as the `road` has them."""
    if not field.is_mapping:
        if field.is_list or field.is_empty() or field.text().lower() != "none":
            field.refuse(
                "write 'comfort: none' to drive to the limits, or give any of u_min, u_max and "
                "jerk, as in 'comfort: {jerk: 2}'; without this key the defaults hold"
            )
        return None
    defaults, given = vars(comfort_of(replace(road, comfort=Comfort()))), {}
    for key, entry in field.mapping(_COMFORT_UNITS).items():
        value = given[key] = entry.number()
        ratio, default = value / defaults[key], f"{defaults[key]:.3g} {_COMFORT_UNITS[key]}"
        if ratio <= 0:
            sign = "is the hardest braking and must be negative"
            entry.refuse(f"{sign if key == 'u_min' else 'must be above 0'}, not {value:g}")
        if ratio < 1 / _GENTLEST:
            entry.refuse(
                f"{value:g} is under 1/{_GENTLEST} of the default, {default}, so vehicles could "
                "hardly change speed; give a value nearer to that"
            )
        if ratio > _HARSHEST:
            entry.refuse(
                f"{value:g} is over {_HARSHEST} times the default, {default}; give a value nearer "
                "to that, or write 'comfort: none' to drive to the limits"
            )
    return replace(road.comfort or Comfort(), **given)


def read_headway(field: Field, defaults: Headway) -> Headway:
    """Return the headways; keys left out keep their `defaults`."""
    return replace(defaults, **field.settings({"rear_end": _INTERVAL, "lateral": _DELAY}))


def read_body(field: Field, defaults: Body) -> Body:
    """Return the usual vehicle's size; keys left out keep their `defaults`."""
    size = {"above": 0.0, "most": MAX_BODY}
    return defaults._replace(**field.settings({"length": size, "width": size}))


def read_margins(field: Field, vehicle: Body) -> Margins:
    """Return the margins for tracking and clock error."""
    bounds = {"tracking": {"least": 0.0, "most": MAX_BODY}, "clock": _DELAY}
    margins = Margins(
        **field.settings(bounds | {"across": {"above": 0.0}, "beside": {"least": 0.0}})
    )
    for key in "across", "beside":
        if (getattr(margins, key) or 0.0) > margins.tracking:
            field.mapping()[key].refuse(
                f"must not exceed margins.tracking ({margins.tracking:g} m); lower it or raise that"
            )
    if margins.tracking > 2 * vehicle.length:
        field.mapping()["tracking"].refuse(
            f"{margins.tracking:g} m is over twice the vehicle's length; is it in metres?"
        )
    return margins


def read_protocol(field: Field) -> Protocol:
    """Return the protocol's times."""
    bounds = {each.name: _PROTOCOL_TIME for each in fields(Protocol)}
    return Protocol(**field.settings(bounds))


def read_radio(field: Field) -> Radio:
    """Return the simulated radio."""
    bounds = {"loss": _SHARE, "delay": _DELAY, "jitter": _DELAY, "duplication": _SHARE}
    radio = Radio(**field.settings(bounds | {"frame_loss": _SHARE}))
    if 1 in (radio.loss, radio.frame_loss):
        field.refuse("with loss 1 no vehicle is ever granted; use a partition fault for an outage")
    return radio


def read_faults(field: Field) -> tuple[Fault, ...]:
    """Return the faults as listed."""
    return tuple(_fault(item) for item in field.items(MAX_FAULTS))


def _fault(field: Field) -> Fault:
    kinds = [kind.value for kind in FaultKind]
    keys = field.mapping(("at", "duration", "offset", *kinds), required=("at",))
    named = [kind for kind in kinds if kind in keys]
    if len(named) != 1:
        field.refuse(f"a fault needs exactly one of the keys {', '.join(kinds)}")
    kind = FaultKind(named[0])
    if (kind is FaultKind.CLOCK) != ("offset" in keys):
        field.refuse("a clock fault needs an offset, and no other fault takes one")
    fault = Fault(keys["at"].number(least=0, most=MAX_TIME), kind, keys[kind.value].name())
    if "duration" in keys:
        fault = replace(fault, duration=keys["duration"].number(least=0, most=MAX_TIME))
    return replace(fault, offset=keys["offset"].number()) if "offset" in keys else fault


def _amount(field: Field) -> float:
    """Read a volume or a duration, where 1.200 is far more likely to mean 1200 than 1.2."""
    if re.fullmatch(r"[1-9]\.\d\d0", text := field.text()):
        field.refuse(f"{text} is ambiguous; write {text.replace('.', '')} or {float(text):g}")
    return field.number(least=0)


def read_demand(field: Field, scenario: Scenario) -> Demand:
    """Return random demand on the scenario's paths."""
    keys = field.mapping(("volume", "duration", "speed"), required=("volume", "duration"))
    paths = {path.id: path for path in scenario.paths}
    if keys["volume"].is_mapping:
        given = keys["volume"].mapping(paths)
        volumes = {name: _amount(given[name]) if name in given else 0.0 for name in paths}
    else:
        volumes = split_over_lanes(scenario.paths, _amount(keys["volume"]))
    _amount(keys["duration"])
    duration = keys["duration"].number(above=0, most=MAX_TIME)
    if (count := sum(volumes.values()) * duration / 3600) > MAX_VEHICLES:
        field.refuse(f"asks for {count:,.0f} vehicles; the limit is {MAX_VEHICLES:,}")
    used = [path for path in scenario.paths if volumes[path.id] > 0] or scenario.paths
    physics = [PathPhysics(path, scenario) for path in used]
    speed = keys.get("speed")
    if speed is None:
        top = min(path.top_entry_speed for path in physics)
        low, high = (max(top * n / 15, min(scenario.limits.v_min, top)) for n in (10, 14))
    elif speed.is_list:
        low, high = speed.numbers("lowest", "highest")
        if low > high:
            speed.refuse(f"expected [lowest, highest], but {low:g} is above {high:g}")
    else:
        low = high = speed.number()
    for path in physics:
        for value in (high, low):
            if problem := path.entry_problem(value):
                (speed or field).refuse(problem)
    return Demand(volumes, duration, (low, high))
