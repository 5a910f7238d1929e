"""A trip's notes, which a TripNotes message and a Trip message hold under the same names."""

from __future__ import annotations

import math
from array import array
from itertools import chain
from typing import Any

from ... import msg
from ...motion.trip import Trip, TripNotes
from .fields import checked_name, checked_time, or_nan, or_none, require
from .trajectories import MOST_PIECES


def notes_fields(notes: Trip | TripNotes) -> dict[str, Any]:
    """Return the message's fields."""
    return {
        "id": notes.id,
        "arrival": float(notes.arrival),
        "method": notes.method,
        "granted": or_nan(notes.granted),
        "safety_stops": array("d", chain.from_iterable(notes.safety_stops)),
        "emergency": bool(notes.emergency),
        "partial": bool(notes.partial),
    }


def notes_from(message: msg.Trip | msg.TripNotes) -> TripNotes:
    """Read the notes. Only in those of a running trip may a safety stop have no end."""
    stops, granted = message.safety_stops, or_none(message.granted)
    require(len(stops) % 2 == 0 and len(stops) <= MOST_PIECES, "`safety_stops` must hold pairs")
    is_open = isinstance(message, msg.TripNotes) and math.inf in stops[-1:]
    for time in stops[:-1] if is_open else stops:
        checked_time(time)
    return TripNotes(
        id=checked_name(message.id),
        arrival=checked_time(message.arrival),
        method=checked_name(message.method),
        granted=None if granted is None else checked_time(granted),
        safety_stops=tuple(zip(stops[::2], stops[1::2], strict=True)),
        emergency=message.emergency,
        partial=message.partial,
    )
