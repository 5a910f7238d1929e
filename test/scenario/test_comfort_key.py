"""The scenario's `comfort`: reading it, passing it on, and refusing what cannot be meant."""

import pytest

from cav_coordination.analysis.sweep.grid import Cell, Study
from cav_coordination.errors import InputError
from cav_coordination.motion.limits import Comfort
from cav_coordination.scenario.comfort import comfort_of
from cav_coordination.scenario.reading.saving import save_scenario
from cav_coordination.scenario.reading.scenario_file import load_scenario


@pytest.fixture
def load(tmp_path):
    def load(comfort, layout="paper", name="s.yaml"):
        key = "" if comfort is None else f"comfort: {comfort}\n"
        (tmp_path / name).write_text(f"layout: {layout}\n{key}demand: {{volume: 99, duration: 9}}")
        return load_scenario(tmp_path / name)

    return load


@pytest.mark.parametrize(
    ("text", "comfort"),
    [
        (None, Comfort(-3.5, 2, 2.5)),
        ("{}", Comfort(-3.5, 2, 2.5)),
        ("{jerk: 1}", Comfort(-3.5, 2, 1)),
        ("{u_min: -1, u_max: 1.5, jerk: 4}", Comfort(-1, 1.5, 4)),
        ("none", None),
        ("None", None),
    ],
)
def test_comfort_is_read_and_survives_saving(load, tmp_path, text, comfort):
    scenario = load(text)
    assert comfort_of(scenario) == comfort
    save_scenario(scenario, tmp_path / "copy.yaml")
    assert load_scenario(tmp_path / "copy.yaml") == scenario


@pytest.mark.parametrize(
    ("lent", "own", "comfort"),
    [
        ("{jerk: 1}", None, Comfort(-3.5, 2, 1)),
        ("{jerk: 1, u_max: 1}", "{u_max: 1.5}", Comfort(-3.5, 1.5, 1)),
        ("{jerk: 1}", "none", None),
        ("none", None, None),
        ("none", "{jerk: 1}", Comfort(-3.5, 2, 1)),
    ],
)
def test_a_borrowed_layout_passes_comfort_on(load, lent, own, comfort):
    load(lent, name="road.yaml")
    assert comfort_of(load(own, "road.yaml")) == comfort


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, ": write 'comfort: none'") for text in ("off", "false", "", "null", "2", "[1]")),
        ("{u_min: 3}", r"\.u_min: is the hardest braking and must be negative, not 3"),
        ("{u_min: 0}", r"\.u_min: .* must be negative, not 0"),
        ("{u_max: -2}", r"\.u_max: must be above 0, not -2"),
        ("{jerk: 0}", r"\.jerk: must be above 0, not 0"),
        ("{jerk: .nan}", r"\.jerk: '.nan' is not a number"),
        ("{jerk: }", r"\.jerk: has no value"),
        ("{jerk: 0.12}", r"\.jerk: 0.12 is under 1/20 of the default, 2.5 m/s\^3"),
        ("{u_min: -0.1}", r"\.u_min: -0.1 is under 1/20 of the default, -3.5 m/s\^2"),
        ("{jerk: 1e9}", r"\.jerk: 1e\+09 is over 40 times .* 'comfort: none'"),
        ("{jerks: 2}", r"\.jerks: unknown key; did you mean 'jerk'"),
    ],
)
def test_bad_comfort_is_refused_with_its_line(load, text, message):
    with pytest.raises(InputError, match=r"s\.yaml, line 2: comfort" + message):
        load(text)


def test_what_is_too_gentle_depends_on_the_scale(tmp_path):
    rules = "limits: {v_min: 0.08, v_max: 0.6, u_min: -0.16, u_max: 0.12}\n"
    road = "layout: {paths: [{id: a, points: [[0, 0], [8, 0]]}]}\nvehicle: {length: 0.18}\n"
    (tmp_path / "s.yaml").write_text(road + rules + "comfort: {u_max: 0.05}")
    assert comfort_of(load_scenario(tmp_path / "s.yaml")).u_max == 0.05


def test_a_sweep_keeps_comfort_and_tells_one_from_another(load):
    studies = [Study(load(text)) for text in (None, "none", "{jerk: 1}")]
    assert len({study.digests[""] for study in studies}) == 3
    for study in studies:
        assert study.scenario_of(Cell(600, "auto", "ordered", 1)).comfort == study.scenario.comfort
