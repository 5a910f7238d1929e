"""A trajectory in few bytes: whatever the piece before predicts is left out.

A piece is one byte of flags, followed by the numbers that it has to state. So a cubic spline of
equal pieces takes nine bytes a piece. No number changes by more than rounding.
"""

import struct
from collections.abc import Sequence

from ...motion.polynomial import recentre
from ...motion.trajectory import MOST_COEFFICIENTS, Trajectory

# The end time, position, speed and half the acceleration. The flags' lower bits count coefficients.
_PREDICTED, _COUNT_BITS = 4, 4
_ROUNDING = 1e-12
_NUMBER = struct.Struct("<d")


def _prediction(breaks: Sequence[float], pieces: Sequence[Sequence[float]]) -> list[float]:
    """Return the numbers of a next piece that is as long as the last, and joins it smoothly."""
    if not pieces:
        return [0.0] * _PREDICTED
    span = breaks[-1] - breaks[-2]
    return [breaks[-1] + span, *recentre(pieces[-1], span), 0.0, 0.0][:_PREDICTED]


def _is_close(guess: float, number: float) -> bool:
    # A zero stays exact, as it tells a vehicle at rest from one that creeps.
    return guess == number or (number != 0 and abs(guess - number) <= _ROUNDING * (1 + abs(number)))


def pack(trajectory: Trajectory) -> bytes:
    """Return the bytes of a trajectory that has no `defect`."""
    data = bytearray(_NUMBER.pack(trajectory.start))
    # Predict from what the reader will have, so that rounding cannot add up.
    breaks = [0.0]
    pieces: list[list[float]] = []
    for end, piece in zip(trajectory.breaks[1:], trajectory.coefficients, strict=True):
        numbers, flags, stated = [end, *piece], len(piece), []
        for index, guess in enumerate(_prediction(breaks, pieces)[: len(numbers)]):
            if _is_close(guess, numbers[index]):
                numbers[index] = guess
            else:
                flags |= 1 << (_COUNT_BITS + index)
                stated.append(numbers[index])
        stated += numbers[_PREDICTED:]
        data += struct.pack(f"<B{len(stated)}d", flags, *stated)
        breaks.append(numbers[0])
        pieces.append(numbers[1:])
    return bytes(data)


def unpack(data: bytes) -> Trajectory:
    """Return the trajectory. Raises ValueError if the bytes hold none."""
    breaks, at = [0.0], _NUMBER.size
    pieces: list[list[float]] = []
    try:
        while at < len(data):
            flags, count = data[at], data[at] % 2**_COUNT_BITS
            at += 1
            if not 0 < count <= MOST_COEFFICIENTS:
                raise ValueError(f"a piece needs 1 to {MOST_COEFFICIENTS} coefficients")
            numbers = (_prediction(breaks, pieces) + [0.0] * count)[: count + 1]
            for index in range(count + 1):
                if index >= _PREDICTED or flags >> (_COUNT_BITS + index) & 1:
                    (numbers[index],) = _NUMBER.unpack_from(data, at)
                    at += _NUMBER.size
            breaks.append(numbers[0])
            pieces.append(numbers[1:])
        trajectory = Trajectory(_NUMBER.unpack_from(data)[0], breaks, pieces)
    except (struct.error, IndexError):
        raise ValueError("a trajectory is cut off") from None
    if trajectory.defect:
        raise ValueError(f"a trajectory is unusable: {trajectory.defect}")
    return trajectory
