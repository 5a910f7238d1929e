"""SUMO's vehicle classes: which are imported, and which make a lane a road."""

# Footways often admit deliveries, and cycle lanes mopeds.
ROAD_CLASSES = ("passenger", "bus", "coach", "truck", "trailer", "taxi", "hov", "evehicle")

MOTOR_CLASSES = (
    *ROAD_CLASSES, "private", "vip", "army", "authority", "custom1", "custom2", "ignoring",
    "delivery", "emergency", "motorcycle", "moped",
)  # fmt: skip

OLD_NAMES = {
    "public_transport": "bus",
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "transport": "truck",
}
