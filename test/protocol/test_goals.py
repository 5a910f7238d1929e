"""The next goal is a pure function of what a vehicle knows."""

from itertools import product

from cav_coordination.conflicts.windows import GIVE_WAY, HURRY, Ask
from cav_coordination.protocol.vehicle.goals import (
    Approach,
    Cross,
    Hurry,
    MakeWay,
    MoveUp,
    Situation,
    Yield,
    next_goals,
    wants_crossing,
)

LINE, LAST = 60.0, 100.0
NEAR = Approach(LINE, LAST, is_near=True, is_due=True)
FLAGS = [name for name, default in Approach._field_defaults.items() if isinstance(default, bool)]
EVERY_APPROACH = [
    Approach(LINE, LAST, ask, **dict(zip(FLAGS, values, strict=True)))
    for ask in (None, Ask(5.0), HURRY)
    for values in product((False, True), repeat=len(FLAGS))
]


def goals(approach, **changes):
    return next_goals(Situation(True, approach=approach._replace(**changes)))


def test_it_keeps_its_plan_until_that_would_slow_it_and_books_only_when_near():
    assert goals(NEAR, is_due=False) == ()
    assert goals(NEAR, is_near=False) == (MoveUp(LINE),)
    assert goals(NEAR) == (Cross(), MoveUp(LINE))


def test_with_a_time_it_books_in_its_turn_or_when_it_would_miss_that_time():
    ask = Ask(5.0)
    assert goals(NEAR, ask=ask) == (MoveUp(LINE),)
    assert goals(NEAR, ask=ask, is_pressed=True) == (MoveUp(LINE), Cross(ask))
    assert goals(NEAR, ask=ask, is_its_turn=True, is_due=False) == (Cross(ask), MoveUp(LINE))


def test_danger_comes_before_any_request_and_a_request_to_give_way_before_more_road():
    stop = Yield(is_threatened=True, is_soon=False)
    for approach in EVERY_APPROACH:
        assert next_goals(Situation(True, stop, HURRY, approach)) == (stop,)
        giving_way = Situation(True, None, GIVE_WAY._replace(room=7.0), approach)
        assert next_goals(giving_way) == (MakeWay(7.0),)
    assert next_goals(Situation(True, None, HURRY)) == (Hurry(),)


def test_a_queue_that_cannot_go_fills_its_lane_and_claims_no_precedence():
    for approach in EVERY_APPROACH:
        lines = {goal.line for goal in goals(approach) if isinstance(goal, MoveUp)}
        if not (approach.is_first and approach.has_place):
            assert lines <= {LAST}
        if not approach.has_place:
            assert not wants_crossing(Situation(True, approach=approach))


def test_a_newcomer_that_is_told_to_wait_stays_off_the_map_unless_it_has_precedence():
    waiting = NEAR._replace(ask=GIVE_WAY)
    assert next_goals(Situation(False, approach=waiting)) == ()
    overdue = Situation(False, approach=waiting._replace(has_precedence=True))
    assert next_goals(overdue) == (Cross(after_all=True),)
