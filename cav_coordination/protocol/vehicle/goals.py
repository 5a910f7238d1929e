"""What a vehicle aims for next. This decides, and `manoeuvres` plans."""

from typing import NamedTuple

from ...conflicts.windows import Ask, Request


class Cross(NamedTuple):
    """Through the next junction, to the waiting lane beyond it or off the map."""

    ask: Ask | None = None  # to arrive at a time, or to hurry
    after_all: bool = False  # from rest, behind whatever is booked, however long that takes


class MoveUp(NamedTuple):
    """To a line on its lane, or to the queue before that."""

    line: float


class Follow(NamedTuple):
    """Among humans, as far as they and the lights leave room."""


class Unblock(NamedTuple):
    """In a junction, up to whatever blocks it there. That may free another vehicle."""


class Yield(NamedTuple):
    """To a stop short of the present plan's end."""

    is_threatened: bool  # by an alarm, so that even a stop in the junction will do
    is_soon: bool  # as the operator asks, and not at the waiting line


class MakeWay(NamedTuple):
    """Along the present plan, to a stop this far short of the junction."""

    room: float


class Hurry(NamedTuple):
    """Through the junction that it has booked, and sooner."""


Goal = Cross | MoveUp | Follow | Unblock | Yield | MakeWay | Hurry


class Approach(NamedTuple):
    """How a vehicle stands to the first junction that it has not booked."""

    line: float = 0.0  # where it waits as the first of its lane
    last_line: float = 0.0  # the furthest place at which it may wait
    ask: Ask | None = None
    has_precedence: bool = False
    has_lane: bool = True  # on which to wait; not if it enters too fast, or has no approach
    is_stranded: bool = False  # its plan ends in the way of another lane
    has_junction: bool = True  # or else the trip ends on this lane
    is_first: bool = True  # no plan of another ends on the lane ahead
    can_close_up: bool = True
    has_place: bool = True  # beyond the junction, as far as it knows
    is_near: bool = False
    is_due: bool = False  # the end of its plan is about to slow it, or lies beyond the last line
    is_its_turn: bool = False  # to book, by the time that was asked for
    is_pressed: bool = False  # it would miss that time if it waited for its turn
    is_among_humans: bool = False


class Situation(NamedTuple):
    """All that the next goal depends on."""

    is_on_map: bool
    yields: Yield | None = None
    revision: Ask | None = None  # of a plan that is granted, if it is willing
    approach: Approach | None = None  # None if it wants no more road


def next_goals(situation: Situation) -> tuple[Goal, ...]:
    """Return the goals in the order in which to try them. With none, it keeps its plan."""
    is_on_map, yields, revision, approach = situation
    if yields is not None:
        return (yields,)
    if revision is not None and revision.request is Request.GIVE_WAY:
        return (MakeWay(revision.room),)
    hurry = (Hurry(),) if revision is not None else ()
    if approach is None:
        return hurry
    first = (Cross(after_all=True),) if approach.has_precedence and approach.is_first else ()
    return *hurry, *first, *(_on_the_map(approach) if is_on_map else _off_the_map(approach))


def _on_the_map(approach: Approach) -> tuple[Goal, ...]:
    ask, cross = approach.ask, Cross(approach.ask)
    if not (approach.is_due or approach.is_its_turn):
        return ()
    if approach.is_among_humans:
        return (Follow(),)
    if approach.is_stranded or not approach.has_lane:
        return cross, Unblock()
    move_up = _move_up(approach)
    if not (approach.is_first and approach.has_junction):
        return (move_up,) if approach.can_close_up else ()
    if approach.is_near if ask is None else approach.is_its_turn:
        return cross, move_up
    return (move_up, cross) if approach.is_pressed else (move_up,)


def _off_the_map(approach: Approach) -> tuple[Goal, ...]:
    ask, cross = approach.ask, Cross(approach.ask)
    move_up = _move_up(approach)
    if ask is not None and ask.request is Request.GIVE_WAY:
        return ()
    if approach.is_among_humans:
        return (Follow(),)
    if not approach.has_lane:
        return (cross,)
    if not (approach.is_first and approach.has_junction and (ask or approach.is_near)):
        return (move_up,)
    # With a time, it holds only its lane, so that the order can change without a revision.
    return (move_up, cross) if ask and not approach.is_its_turn else (cross, move_up)


def _move_up(approach: Approach) -> MoveUp:
    """Only one that may be next to go keeps a run-up, or a lane would not hold all its places."""
    is_next = approach.is_first and approach.has_place
    return MoveUp(approach.line if is_next else approach.last_line)


def wants_crossing(situation: Situation) -> bool:
    """Return whether it is waiting for nothing but the junction, which precedence counts."""
    approach = situation.approach
    if approach is None or not approach.has_place:
        return False
    if not situation.is_on_map:
        return True
    return approach.is_due and (approach.is_near or approach.ask is None)
