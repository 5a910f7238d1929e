"""Messages survive real serialisation bit for bit, and broken ones are refused by name."""

import math
import random
from array import array
from dataclasses import replace

import pytest
from ros_cases import proposal, status, steady

from cav_coordination.conflicts.humans.sightings import (
    Green,
    Human,
    Place,
    Signal,
    Track,
    Tracks,
    Traffic,
)
from cav_coordination.conflicts.reservation import Reservation, Standing
from cav_coordination.conflicts.windows import (
    GIVE_WAY,
    HURRY,
    ROOMY,
    Ask,
    LaneAdvice,
    PathWindows,
    Windows,
)
from cav_coordination.motion.limits import Body, OwnLimits
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip, TripNotes
from cav_coordination.motion.walk import Walk
from cav_coordination.protocol.messages import (
    Decision,
    Kerb,
    Mode,
    Phase,
    Queueing,
    Sight,
    Snapshot,
    Verdict,
)
from cav_coordination.scenario.scenario import Arrival

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from rclpy import serialization

from cav_coordination.ros.conversions import by_field
from cav_coordination.ros.conversions.broadcast import SnapshotReader, SnapshotWriter
from cav_coordination.ros.conversions.by_field import (
    assignment_from,
    assignment_message,
    message_of,
    proposal_from,
)
from cav_coordination.ros.conversions.fields import MalformedError
from cav_coordination.ros.conversions.trajectories import trajectory_from

pytestmark = pytest.mark.ros

NOW = 1.8e9 + 2**-22
RAGGED = Trajectory(NOW, (0.0, 1.5, 4.0), ((0.0, 10.0, 0.1, -0.01), (15.19125, 10.2325)))
RESERVATIONS = (
    Reservation("a", 3, "east", Body(), "spline", RAGGED, u_min=-2.5),
    Reservation("ü<b>", 2**40, "north", Body(12, 2.5), "hold", steady(5.0), Standing.SILENT, 0.0),
)
POINT = Windows(70.0, 70.0, (-math.inf, NOW + 9), (NOW + 7, math.inf))
SNAPSHOT = Snapshot(
    2**62,
    9,
    NOW,
    "abc",
    Mode.STOPPED,
    {
        "east": PathWindows((POINT, Windows(74.0, 74.0, (), ()))),
        "alone": PathWindows(()),
        "out of turn": PathWindows((), Windows(60.0, 80.0, (), ())),
        "north": PathWindows((POINT,), Windows(60.0, 80.0, (NOW,), (NOW + 1,))),
    },
    RESERVATIONS,
    RESERVATIONS[1:],
    ("a", "c"),
    True,
)
TRIP = Trip("a", "east", Body(), NOW, "spline", RAGGED, NOW - 1, "lateral", ((NOW, NOW + 1),), True)
STATUS = status("a", "east", NOW, NOW + 1, "abc")
PROPOSAL = proposal("a", "east", NOW, NOW - 1, "abc")._replace(trajectory=RAGGED)
GROUND = "POLYGON ((0 0, 1 0, 1 1, 0 0))"
LORRY = OwnLimits(v_max=9.0, u_min=-2.5)
ARRIVAL = Arrival("a", NOW, "east", 12, Body(4, 2), LORRY)
CHAIN = ((3, NOW), (0, NOW - 1), (ROOMY, NOW - 2))
LANES = {
    f"area1/{number}": PathWindows((POINT,), None, LaneAdvice(turn, CHAIN[number:]))
    for number, turn in enumerate((None, "", "v|2"))
}
NOTES = TripNotes("a.2", NOW, "cubic", NOW - 1, ((NOW, NOW + 1), (NOW + 2, math.inf)), True, True)
PLACES = Place("east", -4.0), Place("north", 7.5, True, 30.0)
TRAFFIC = Traffic(
    NOW, (Human("h", NOW, Body(), 8.0, PLACES, 2.0),), {"a": Green(NOW), "b": Green(1, 7, 9)}
)


def over_the_wire(message):
    return serialization.deserialize_message(
        serialization.serialize_message(message), type(message)
    )


def codec(kind):
    if kind == "snapshot":
        return SnapshotWriter().message, SnapshotReader().read
    if kind == "assignment":
        return lambda pair: assignment_message(pair[0], 1, pair[1]), assignment_from
    if kind == "tracks":
        return message_of, lambda message: by_field.tracks_from(message, Body())
    return by_field.message_of, getattr(by_field, f"{kind}_from")


SAMPLES = [
    ("proposal", PROPOSAL),
    ("proposal", PROPOSAL._replace(limits=LORRY)),
    ("decision", Decision("a", 7, 1, 2**62, 4, Verdict.CONFLICT, "with b")),
    ("status", STATUS),
    ("status", STATUS._replace(trajectory=None, phase=Phase.WAITING)),
    ("status", STATUS._replace(limits=LORRY, wants_crossing=True, notes=NOTES)),
    ("status", STATUS._replace(phase=Phase.FAILED, reach=12.5, hindrance="its pose is frozen")),
    ("status", STATUS._replace(ground=GROUND, way_back=GROUND, ground_serial=3)),
    ("status", STATUS._replace(vehicle="v|2", queueing=Queueing(True, 0))),
    ("status", STATUS._replace(queueing=Queueing(chain=CHAIN))),
    ("snapshot", SNAPSHOT._replace(windows={**SNAPSHOT.windows, **LANES})),
    ("trip", TRIP),
    ("trip", Trip("b", "east", Body(), 0, "cubic", steady(0), partial=True, planning_time=0.5)),
    ("trip", Trip("c", "east", Body(), 0, "cubic", steady(0), limits=LORRY)),
    ("snapshot", SNAPSHOT),
    (
        "snapshot",
        SNAPSHOT._replace(asks={"a": Ask(NOW + 3), "ü": GIVE_WAY._replace(room=7.5), "": HURRY}),
    ),
    ("snapshot", SNAPSHOT._replace(brake_now=True, brake_times={"a": NOW + 3, "ü": math.inf})),
    ("status", STATUS._replace(priority=1, speed=12.5)),
    ("trip", replace(TRIP, priority=1, revisions=3)),
    ("snapshot", SNAPSHOT._replace(traffic=Traffic())),
    ("snapshot", SNAPSHOT._replace(traffic=TRAFFIC)),
    ("tracks", Tracks(NOW, (Track("ü", NOW - 1, -3, 4.5, 0.1, 9, Body(4, 2), 12.5),))),
    ("assignment", (replace(ARRIVAL, driver="human"), None)),
    ("kerb", Kerb("zebra", NOW, True, Sight.CLEAR, 6.5)),
    ("kerb", Kerb("zebra", NOW, True, Sight.OCCUPIED, 6.5)),
    ("walk", Walk("p", "zebra", NOW, 1.5, 2.0, True, False, NOW + 4)),
    ("assignment", (replace(ARRIVAL, priority=1), None)),
    ("assignment", (ARRIVAL, None)),
    ("assignment", (ARRIVAL, STATUS)),
]


@pytest.mark.parametrize(("kind", "value"), SAMPLES)
def test_round_trip(kind, value):
    write, read = codec(kind)
    assert read(over_the_wire(write(value))) == value


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (Phase, "Status"),
        (Mode, "Snapshot"),
        (Verdict, "Decision"),
        (Standing, "Reservations"),
        (Sight, "Kerb"),
    ],
)
def test_constants_match_the_state_machines(kind, name):
    message = getattr(msg, name)
    assert {each.name: getattr(message, each.name) for each in kind} == {
        each.name: each.value for each in kind
    }


def test_a_broadcast_without_brakes_means_the_scenarios():
    write, read = codec("snapshot")
    message = write(SNAPSHOT)
    message.reservations.u_mins = []
    assert [held.u_min for held in read(over_the_wire(message)).reservations] == [None, None]


def test_the_lowest_power_comes_first():
    message = msg.Trajectory(
        start=10.0, breaks=[0.0, 2.0], counts=[3], coefficients=[1.0, 2.0, 3.0]
    )
    assert trajectory_from(message).position(10.5) == 1 + 2 * 0.5 + 3 * 0.25


def test_a_changed_reservation_is_not_taken_from_the_last_broadcast():
    write, read = codec("snapshot")
    before = read(write(SNAPSHOT)).reservations
    changed = (RESERVATIONS[0]._replace(trajectory=RAGGED.moved(metres=1e-9)), RESERVATIONS[1])
    after = read(write(SNAPSHOT._replace(reservations=changed))).reservations
    assert after == changed
    assert after[1] is before[1]


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        ("counts", array("B"), "1 to 20000 pieces"),
        ("counts", array("B", [1] * 100_000), "1 to 20000 pieces"),
        ("counts", array("B", [6, 0]), "1 to 16 coefficients"),
        ("counts", array("B", [4, 4]), "does not add up"),
        ("breaks", array("d", [0, 1]), "one value more"),
        ("breaks", array("d", [0, 2, 1]), "must rise"),
        ("breaks", array("d", [0, 1, 1e308]), "is no time"),
        ("breaks", array("d", [0, math.nan, 2]), "not finite"),
        ("coefficients", array("d", [0, math.inf, 0, 0, 0, 0]), "not finite"),
        ("start", math.nan, "is no time"),
    ],
)
def test_a_broken_trajectory_is_refused(field, value, reason):
    message = message_of(PROPOSAL)
    setattr(message.trajectory, field, value)
    with pytest.raises(MalformedError, match=reason):
        proposal_from(over_the_wire(message))


def damage(message, chance):
    field = chance.choice(list(message.get_fields_and_field_types()))
    value = getattr(message, field)
    odd = [math.nan, math.inf, -math.inf, 1e300, -1.0, 0.0]
    if hasattr(value, "get_fields_and_field_types"):
        damage(value, chance)
    elif isinstance(value, list) and value and not isinstance(value[0], str | bool):
        damage(chance.choice(value), chance)
    elif isinstance(value, array) and value and chance.random() < 0.6:
        value[chance.randrange(len(value))] = chance.choice(
            odd if value.typecode == "d" else [0, 1, 255]
        )
    elif isinstance(value, array | list):
        is_cut = chance.random() < 0.5 or field in ("turn", "comes_from")  # which hold at most one
        setattr(message, field, value[: len(value) // 2] if is_cut else value * 2)
    elif not isinstance(value, bool):
        choices = {float: odd, int: [0, 255], str: ["", "x" * 5000]}
        setattr(message, field, chance.choice(choices[type(value)]))


@pytest.mark.parametrize(("kind", "value"), SAMPLES[:-1])
def test_damage_raises_nothing_but_malformed_error(kind, value):
    chance, refused = random.Random(1), 0
    write, read = codec(kind)
    for _ in range(300):
        message = write(value)
        for _ in range(chance.randint(1, 3)):
            damage(message, chance)
        try:
            read(over_the_wire(message))
        except MalformedError:
            refused += 1
    assert 0 < refused < 300


def test_what_a_sender_leaves_out_about_humans_is_read_the_safe_way():
    bus = Body(12, 2.5)
    (track,) = by_field.tracks_from(msg.Tracks(stamp=NOW, tracks=[msg.Track(id="h")]), bus).tracks
    assert (track.stamp, track.body, track.to_go) == (NOW, bus, 0)
    with pytest.raises(MalformedError, match="no stamp"):
        by_field.tracks_from(msg.Tracks(), bus)
    traffic = by_field.traffic_from(msg.Traffic(humans=[msg.Human(places=[msg.Place()])]))
    assert traffic.humans[0].places == (Place("", 0.0, False, math.inf),)


def test_a_green_comes_back_unless_it_has_no_end():
    def sent(signal):
        return by_field.lights_from(over_the_wire(by_field.lights_message([signal], NOW, 3)))

    assert sent(Signal("a", NOW, NOW + 5)) == (Signal("a", NOW, NOW + 5),)
    with pytest.raises(MalformedError, match="must end"):
        sent(Signal("a", NOW, math.inf))
