"""A scenario that is changed from Python is refused where its file would be."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scenes import builtin

from cav_coordination import api
from cav_coordination.scenario.reading.scenario_file import builtin_names
from cav_coordination.scenario.scenario import Fault, FaultKind
from cav_coordination.scenario.validation import validated

BASE = builtin("four_way")
CAR = api.Arrival("a", 0.0, "west_left", 10.0, api.Body())


def changed(key, **values):
    return {key: replace(getattr(BASE, key), **values)}


def listed(*arrivals):
    return {"arrivals": arrivals, "demand": None}


@pytest.mark.parametrize("name", builtin_names())
def test_a_scenario_from_a_file_passes_as_it_is(name, caplog):
    scenario = builtin(name)
    caplog.clear()
    assert validated(scenario) == scenario and not caplog.messages


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (changed("headway", rear_end=-1.0), "headway.rear_end: must be above 0, not -1"),
        (changed("headway", lateral=float("nan")), "headway.lateral: '.nan' is not a number"),
        (changed("limits", v_min=99), r"limits: v_min \(99\) must be below v_max"),
        (changed("radio", loss=1.5), "radio.loss: must be at most 1"),
        (changed("demand", volumes={"nowhere": 1}), "demand.volume.nowhere: unknown key"),
        (changed("comfort", u_min=2.0), "comfort.u_min: is the hardest braking"),
        ({"seed": -1}, "seed: must be at least 0"),
        ({"policy": "rythm"}, "policy: there is no 'rythm'; did you mean 'rhythm'"),
        ({"faults": (Fault(1.0, FaultKind.STALL, "nobody"),)}, r"faults\[0\]: the target"),
        (listed(CAR, replace(CAR, id="b", path="west_lfet")), r"arrivals\[1\]: .*'west_left'"),
        (listed(replace(CAR, speed=50)), r"arrivals\[0\]: .*above the limit v_max"),
        (listed(CAR, CAR), r"arrivals\[1\]: .*'a' is already used"),
        ({"headway": {"rear_end": 1.5}}, r"headway: expected .* replace\(scenario.headway, …\)"),
        ({"vehicle": (4.0, 2.0)}, r"vehicle: expected .*_replace\(…\) with any of length, width"),
        ({"policy": len}, r"policy: expected a name.* simulate\(scenario, out, policy=…\)"),
        ({"seed": 1.5}, "seed: expected a whole number, but got 1.5"),
        (changed("headway", lateral="1"), "headway.lateral: expected a number, but got '1'"),
        (changed("demand", speed=10), "demand.speed: expected a tuple of 2"),
        (listed({"time": 0}), r"arrivals\[0\]: expected an object of Arrival"),
    ],
)
def test_the_error_names_the_scenario_and_the_key(tmp_path, changes, words):
    validated(BASE)  # What has passed must not vouch for what is made of it.
    with pytest.raises(api.InputError, match=f"^four_way: {words}"):
        api.simulate(replace(BASE, **changes), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("wrong", [print, {"key": 1}], ids=["function", "dict"])
def test_every_key_refuses_a_function_and_a_dict(wrong):
    for field in fields(BASE):
        with pytest.raises(api.InputError, match=f": {field.name}: expected "):
            validated(replace(BASE, **{field.name: wrong}))


def test_each_way_in_validates():
    wrong = replace(BASE, headway={})
    for call in api.start, lambda it: api.plan(it, (), "west_left", 0.0, 10.0):
        with pytest.raises(api.InputError, match="headway: expected"):
            call(wrong)
    with pytest.raises(api.InputError, match="expected a Scenario from load_scenario"):
        api.start({"layout": "paper"})


def test_lists_and_numpys_numbers_will_do(tmp_path):
    car = replace(CAR, time=np.float32(1), speed=10)
    scenario = replace(BASE, arrivals=[car], demand=None, seed=np.int64(3))
    assert api.simulate(scenario, tmp_path).vehicles == 1


def test_a_dict_that_changes_after_it_has_passed_is_judged_again():
    scenario = replace(BASE, **changed("demand", volumes=(volumes := {"west_left": 100.0})))
    validated(scenario)
    volumes["west_left"] = -1.0
    with pytest.raises(api.InputError, match="west_left: must be at least 0"):
        validated(scenario)


def test_demand_that_draws_nothing_is_pointed_out(caplog):
    validated(replace(BASE, arrivals=(CAR,)))
    assert "the arrivals drive" in caplog.text
