"""SUMO's vehicle classes: which are imported, and their default sizes."""

from ...motion.limits import Body

_CAR = Body(5.0, 1.8)
_VAN = Body(6.5, 2.16)

MOTOR_CLASSES = {
    "passenger": _CAR,
    "private": _CAR,
    "taxi": _CAR,
    "hov": _CAR,
    "evehicle": _CAR,
    "vip": _CAR,
    "army": _CAR,
    "authority": _CAR,
    "custom1": _CAR,
    "custom2": _CAR,
    "ignoring": _CAR,
    "delivery": _VAN,
    "emergency": _VAN,
    "truck": Body(7.1, 2.4),
    "trailer": Body(16.5, 2.55),
    "bus": Body(12.0, 2.5),
    "coach": Body(14.0, 2.6),
    "motorcycle": Body(2.2, 0.9),
    "moped": Body(2.1, 0.78),
}

# A lane open to one of these is a road. Footways often admit deliveries, and cycle lanes mopeds.
ROAD_CLASSES = ("passenger", "bus", "coach", "truck", "trailer", "taxi", "hov", "evehicle")

OLD_NAMES = {
    "public_transport": "bus",
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "transport": "truck",
}

BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_CONTAINERTYPE": "container",
}
