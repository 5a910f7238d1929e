"""What vehicles and coordinators say to each other about waiting lanes."""

from array import array
from collections.abc import Sequence

from ... import msg
from ...conflicts.windows import Chain, LaneAdvice
from ...protocol.messages import Queueing
from .fields import checked_name, checked_time, require

_LONGEST_CHAIN = 10_000


def _chain_message(chain: Chain) -> msg.Chain:
    return msg.Chain(
        lanes=array("i", [lane for lane, _ in chain]), times=array("d", [time for _, time in chain])
    )


def _chain_from(message: msg.Chain) -> Chain:
    lanes, times = message.lanes, message.times
    require(len(lanes) == len(times) <= _LONGEST_CHAIN, "a chain needs one time for each lane")
    return tuple(zip(lanes, map(checked_time, times), strict=True))


def advice_message(path: str, advice: LaneAdvice) -> msg.LaneAdvice:
    """Return the message."""
    turn = [] if advice.turn is None else [advice.turn]
    return msg.LaneAdvice(path=path, turn=turn, chain=_chain_message(advice.chain))


def advice_from(message: msg.LaneAdvice) -> LaneAdvice:
    """Read the state of a lane."""
    turn = checked_name(message.turn[0]) if message.turn else None
    return LaneAdvice(turn, _chain_from(message.chain))


def queueing_messages(queueing: Queueing | None) -> list[msg.Queueing]:
    """Return the message, or none."""
    if queueing is None:
        return []
    asks, lane, chain = queueing
    comes_from = [] if lane is None else [lane]
    return [msg.Queueing(asks=asks, comes_from=comes_from, chain=_chain_message(chain))]


def queueing_from(messages: Sequence[msg.Queueing]) -> Queueing | None:
    """Read what a vehicle says of its waiting lane, if anything."""
    if not messages:
        return None
    message = messages[0]
    return Queueing(message.asks, next(iter(message.comes_from), None), _chain_from(message.chain))
