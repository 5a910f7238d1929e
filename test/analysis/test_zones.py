"""The checker holds v_min in each area's control zone, and nowhere else."""

import pytest
from planted_records import LIMITS, drive, write

from cav_coordination.analysis.check.checker import audit, check_record
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.errors import InputError

AREAS = [
    {"name": "first", "begin": 0, "zone": {"begin": 40, "end": 60, "v_min": 2}},
    {"name": "without", "begin": 62},
    {"name": "last", "begin": 100, "zone": {"begin": 140, "end": 160, "v_min": 3}},
]
PATHS = [{"id": "main", "points": [[0, 0], [200, 0]], "areas": AREAS}]


def dipping(at, to, **keys):
    """Return a trip that slows from 4 m/s to this speed at this position, and speeds up again."""
    seconds, metres = (4 - to) / 2, (16 - to**2) / 4
    steps = [((at - metres) / 4, 0.0), (seconds, -2.0), (seconds, 2.0)]
    return drive("a", "main", 0.0, 4.0, steps, PATHS, grants=[0, 0, 0], **keys)


def record(folder, trip, paths=PATHS):
    return write(folder, [trip], paths=paths, limits=LIMITS | {"v_min": 0})


@pytest.mark.parametrize(
    ("at", "to", "limit"), [(50, 1, 2), (40.5, 1.9, 2), (59.5, 1.9, 2), (150, 2.5, 3), (159, 0, 3)]
)
def test_a_vehicle_that_is_too_slow_in_any_zone_is_found(at, to, limit, tmp_path):
    (finding,) = check_record(record(tmp_path, dipping(at, to)))
    assert finding.kind == "v_min"
    assert f"slows to {to:g} m/s in the control zone; the limit is {limit}" in str(finding)


@pytest.mark.parametrize(("at", "to"), [(38, 0), (50, 2), (50, 2.5), (61.5, 0), (120, 0), (163, 0)])
def test_a_vehicle_may_stop_before_between_and_after_the_zones(at, to, tmp_path):
    assert not check_record(record(tmp_path, dipping(at, to)))


def test_a_safety_stop_in_a_zone_is_a_note(tmp_path):
    verdict = audit(read_record(record(tmp_path, dipping(150, 0, safety_stops=[[30, 45]]))))
    assert (verdict.violations, [note.kind for note in verdict.notes]) == ([], ["v_min"])


def test_a_zone_without_its_end_is_refused(tmp_path):
    paths = [PATHS[0] | {"areas": [AREAS[0] | {"zone": {"begin": 40, "v_min": 2}}]}]
    with pytest.raises(
        InputError, match=r"run\.json: paths\[0\]\.areas\[0\]\.zone\.end is missing"
    ):
        check_record(record(tmp_path, dipping(50, 2), paths))
