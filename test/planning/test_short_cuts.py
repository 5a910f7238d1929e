"""The short cuts that save time give the answers of the long way."""

from dataclasses import replace

import planted
from networks import jammed_grid
from scenes import simulate

from cav_coordination.api import find_violation, problem_at_entry
from cav_coordination.planning import driving_on, verify


def test_an_extension_is_judged_as_the_whole_plan_would_be(monkeypatch):
    verdicts = []

    def both(problem, whole, *extension):
        found = verify.extension_violation(problem, whole, *extension)
        verdicts.append((found is None, find_violation(problem, whole) is None))
        return found

    monkeypatch.setattr(driving_on, "extension_violation", both)
    simulate(jammed_grid(2, seed=0, vehicles=24))
    assert set(verdicts) == {(True, True), (False, False)}


def test_a_changed_problem_keeps_nothing_that_was_worked_out_for_the_old_one():
    problem = problem_at_entry(planted.layout((), "auto"), [], "own", 0.0, 12.0)

    def derived(problem):
        return problem.sprint, problem.least_time, problem.zone, problem.exit_speed

    before, changes = derived(problem), {"speed": 6.0, "end": 70.0, "rest": 90.0}
    assert problem.but(**changes) == replace(problem, **changes)
    assert derived(problem.but(**changes)) == derived(replace(problem, **changes))
    assert not set(before) & set(derived(problem.but(**changes)))
