"""An imperfect radio: seeded loss, delay, duplication and reordering, and cut links."""

import math
import random

from ..motion.time_grid import snap
from ..protocol.radio.frames import DDS_HEADERS, FRAME
from ..scenario.scenario import Fault, FaultKind, Radio

_AT_ONCE = (0.0,)


def concerns(fault: Fault, vehicle: str, path: str) -> bool:
    """Return whether a fault's target takes in this vehicle."""
    return fault.target in ("all", "coordinator", vehicle, path)


class Channel:
    """Decides the fate of each message between the coordinator and a vehicle."""

    def __init__(self, radio: Radio, seed: object) -> None:
        self._radio = radio
        self._random = random.Random(f"radio {seed}")
        self._flawless = radio == Radio()
        self.cuts: list[Fault] = []

    @property
    def perfect(self) -> bool:
        """Whether every message now arrives once, and at once."""
        return self._flawless and not self.cuts

    def delays(
        self, vehicle: str, path: str, to_vehicle: bool, message: object
    ) -> tuple[float, ...]:
        """Return the delay of each copy of one message that gets through."""
        for cut in self.cuts:
            if concerns(cut, vehicle, path) and (cut.kind is FaultKind.PARTITION or not to_vehicle):
                return ()
        if self._flawless:
            return _AT_ONCE
        radio, draw = self._radio, self._random.random
        if draw() < radio.loss:
            return ()
        if isinstance(message, bytes):
            frames = math.ceil((len(message) + DDS_HEADERS) / FRAME)
            if any(draw() < radio.frame_loss for _ in range(frames)):
                return ()
        delay = snap(radio.delay + radio.jitter * draw())
        if draw() < radio.duplication:
            return delay, delay + snap((radio.delay + radio.jitter) * draw())
        return (delay,)
