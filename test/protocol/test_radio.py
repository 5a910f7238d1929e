"""Messages as frames, against the whole messages that they stand for."""

import random
from dataclasses import replace

import numpy as np
import pytest
from protocol_bench import NOW, granting, proposal
from scenes import area_of, builtin, simulate, traffic, violations

from cav_coordination.conflicts.humans.sightings import Track, Tracks, Traffic
from cav_coordination.conflicts.windows import PathWindows, Windows
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip, TripNotes
from cav_coordination.planning.qp.basis import spline_basis
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.messages import Mode, Phase, Status
from cav_coordination.protocol.radio.coordinator_end import CoordinatorEnd
from cav_coordination.protocol.radio.curves import pack, unpack
from cav_coordination.protocol.radio.frames import DDS_HEADERS, ROOM, FrameError
from cav_coordination.protocol.radio.vehicle_end import VehicleEnd
from cav_coordination.scenario.scenario import Fault, FaultKind, Radio
from cav_coordination.simulation.radio import Channel

PATH = "east_2"


def spline(pieces, seed=0, start=1.8e9):
    speeds = np.random.default_rng(seed).uniform(9, 10, pieces + 2).tolist()
    return spline_basis(pieces).trajectory(speeds, start, 0.0, 20.0)


def rough(pieces, seed=0):
    draw = random.Random(seed)
    breaks = np.cumsum([0, *(draw.uniform(0.1, 1) for _ in range(pieces))])
    rows = [
        [draw.choice([0, draw.random()]) for _ in range(draw.randint(1, 8))] for _ in breaks[1:]
    ]
    return Trajectory(NOW, breaks, rows)


def assert_same(one, other):
    assert (one.start, one.rests) == (other.start, other.rests)
    assert one.breaks == pytest.approx(other.breaks, rel=0, abs=1e-9)
    for piece, twin in zip(one.coefficients, other.coefficients, strict=True):
        assert piece == pytest.approx(twin, rel=0, abs=1e-9)


def status_on(trajectory, serial=1, now=NOW):
    it = proposal()
    head = (
        it.vehicle,
        it.session,
        serial,
        now,
        it.fingerprint,
        Phase.CROSSING,
        1,
        1,
        0,
        PATH,
        it.body,
    )
    return Status(*head, 0.0, "spline", trajectory, notes=TripNotes("a", NOW))


def ends():
    coordinator = granting()
    road = coordinator.area
    return coordinator, CoordinatorEnd(road, coordinator.epoch), VehicleEnd(road, 2**62)


@pytest.fixture(scope="module")
def snapshots():
    """The broadcasts of some dense traffic."""
    found, step = [], Coordinator.step
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Coordinator, "step", lambda *call: found.append(step(*call)) or found[-1])
        simulate(traffic("paper", 1700, 20, "spline"))
    return list(filter(None, found))


@pytest.mark.parametrize("seed", range(10))
def test_a_trajectory_comes_back_to_within_rounding(seed):
    for trajectory in (spline(96, seed), rough(30, seed), Trajectory.standing(NOW, seed)):
        assert_same(unpack(pack(trajectory)), trajectory)


def test_the_longest_built_in_plan_fits_a_frame():
    _, _, vehicle = ends()
    request = proposal("a_long_name_of_a_vehicle.123", trajectory=spline(96))
    assert max(map(len, vehicle.frames([request, status_on(spline(96))], PATH, NOW))) <= ROOM


@pytest.mark.parametrize("loss", [0, 0.5])
def test_every_frame_brings_the_header_and_a_whole_view_is_the_snapshot(snapshots, loss):
    (coordinator, _, vehicle), draw, whole = ends(), random.Random(1), 0
    base = CoordinatorEnd(coordinator.area, snapshots[0].epoch)
    late = snapshots[len(snapshots) // 3 :][:60]
    assert len(late[0].reservations) > 20
    for snapshot in late:
        frames = [frame for _, frame in base.broadcast(snapshot)]
        for report in vehicle.frames([], PATH, snapshot.stamp):
            frames += base.hear(report, snapshot.stamp)[2] if draw.random() >= loss else []
        draw.shuffle(frames)
        for frame in frames:
            assert len(frame) <= ROOM
            if draw.random() < loss:
                continue
            heard = vehicle.hear(frame, snapshot.stamp)
            assert heard[:5] == snapshot[:5]
            if heard.windows:
                whole += 1
                assert heard.windows == {PATH: snapshot.windows[PATH]}
                ours, theirs = sorted(heard.reservations), sorted(snapshot.reservations)
                assert [it[:5] for it in ours] == [it[:5] for it in theirs]
                index = draw.randrange(len(ours))
                assert_same(ours[index].trajectory, theirs[index].trajectory)
    assert whole > len(late) * (0.25 if loss else 0.99)


def test_an_alarm_and_a_stop_come_in_the_first_frame_and_outlast_a_partial_view(snapshots):
    coordinator, _, vehicle = ends()
    snapshot = max(snapshots, key=lambda it: len(it.reservations))
    base = CoordinatorEnd(coordinator.area, snapshot.epoch)
    base.hear(*vehicle.frames([], PATH, snapshot.stamp), snapshot.stamp)
    for position, lost in (5.0, 0), (6.0, 1):
        alarm = snapshot.reservations[0]._replace(standing=1, stuck_at=position)
        news = {"reservations": (alarm, *snapshot.reservations[1:]), "alarms": (alarm,)}
        _, frame = list(base.broadcast(snapshot._replace(mode=Mode.STOPPED, **news)))[lost]
        heard = vehicle.hear(frame, snapshot.stamp)
        assert (heard.mode, [it.stuck_at for it in heard.alarms]) == (Mode.STOPPED, [5.0])
        assert not heard.windows
        base.listeners[vehicle.address].sent.clear()


@pytest.mark.parametrize("loss", [0, 0.3])
def test_a_vehicle_hears_all_the_humans_exactly_or_else_none(loss):
    area, draw = area_of(replace(builtin("four_way"), humans=0.5)), random.Random(2)
    coordinator = granting(area, now=NOW - 10)  # It first waits out any green from before.
    body, path = area.scenario.vehicle, next(iter(area.legs))
    base, vehicle = CoordinatorEnd(area, coordinator.epoch), VehicleEnd(area, 1)
    queues = [(line, 160.0 - 25 * k) for line in area.routes.values() for k in range(5)]
    seen, sizes = [], []
    for now in (NOW + 0.4 * k for k in range(1, 16)):
        poses = (line.pose(at + draw.gauss(0, 0.05), body.length) for line, at in queues)
        tracks = (Track(f"h{k}", now, *pose, draw.random(), body) for k, pose in enumerate(poses))
        assert not coordinator.on_tracks(Tracks(now, tuple(tracks)), now)
        snapshot = coordinator.step(now)
        frames = [frame for _, frame in base.broadcast(snapshot)]
        sizes.append(sum(map(len, frames)))
        for report in vehicle.frames([], path, now):
            frames += base.hear(report, now)[2]
        for frame in (frame for frame in frames if draw.random() >= loss):
            heard = vehicle.hear(frame, now)
            assert len(frame) <= ROOM
            assert heard.traffic == (snapshot.traffic if heard.windows else Traffic())
            seen.append(len(heard.traffic.humans))
    assert snapshot.traffic.greens
    assert set(seen) == {0, len(queues)}
    assert ROOM < max(sizes) < 50 * len(queues), max(sizes)


def test_a_restarted_coordinator_stops_vehicles_that_it_cannot_hear():
    faults = [(4, FaultKind.SILENCE, "all", 9), (4.5, FaultKind.RESTART, "coordinator", 0.2)]
    faults += [(5, FaultKind.STOP_NOW, "all", 1)]
    radio, faults = Radio(frame_loss=1e-9), tuple(Fault(*fault) for fault in faults)
    trips = simulate(traffic("paper", 300, 4, radio=radio, faults=faults))
    assert {trip.emergency for trip in trips if trip.trajectory.start < 4} == {True}


def test_too_many_windows_are_thinned_the_safe_way():
    coordinator, base, vehicle = ends()
    opens, closes = (
        tuple(NOW + 2.0 * k for k in range(200)),
        (*(NOW + 1.0 + 2 * k for k in range(199)), np.inf),
    )
    snapshot = coordinator.step(NOW + 1)._replace(
        windows={PATH: PathWindows((Windows(1, 1, opens, closes),))}
    )
    base.hear(*vehicle.frames([], PATH, NOW), NOW)
    ((_, frame),) = base.broadcast(snapshot)
    (point,) = vehicle.hear(frame, NOW + 1).windows[PATH].points
    assert len(frame) <= ROOM
    assert set(zip(*point[2:], strict=True)) < set(zip(opens, closes, strict=True))
    assert point.closes[-1] == np.inf


def test_a_curve_is_sent_until_it_is_acknowledged_and_again_after_a_restart():
    coordinator, base, vehicle = ends()
    plan, sizes = spline(32, start=NOW), []
    for serial in range(4):
        now = NOW + serial / 4
        if serial == 2:
            coordinator = granting(epoch=2)
            base = CoordinatorEnd(coordinator.area, 2)
        (frame,) = vehicle.frames([status_on(plan, serial, now)], PATH, now)
        status = base.hear(frame, now)[1]
        sizes.append(len(frame) > 300)
        assert (status is None) == (serial == 2)
        assert_same(status.trajectory if status else plan, plan)
        for _, bulletin in base.broadcast(coordinator.step(NOW + 1 + serial)._replace(stamp=now)):
            vehicle.hear(bulletin, now)
    assert sizes == [True, False, False, True]


def test_a_long_trip_is_sent_as_its_tail_and_finally_in_parts():
    coordinator, base, vehicle = ends()
    past = spline(90, start=NOW)
    whole = past.then(spline(60, 1, NOW + 19).moved(metres=past.position(NOW + 19)))
    for serial, plan in enumerate((past, whole)):
        (frame,) = vehicle.frames([status_on(plan, serial, NOW + 18)], PATH, NOW + 18)
        assert len(frame) <= ROOM
        heard = base.hear(frame, NOW + 18)[1].trajectory
    assert [heard.position(NOW + t) for t in range(39)] == pytest.approx(
        [whole.position(NOW + t) for t in range(39)]
    )
    vehicle.add_trip(Trip("a", PATH, proposal().body, NOW, "spline", whole))
    _, lost, second = vehicle.frames([], PATH, NOW + 40)
    assert max(len(lost), len(second)) <= ROOM
    assert base.hear(second, NOW + 40)[1] is None
    (trip,) = filter(
        None, (base.hear(it, NOW + 41)[1] for it in vehicle.frames([], PATH, NOW + 41))
    )
    assert_same(trip.trajectory, whole)
    assert vehicle.owes_trips
    vehicle.hear(next(base.broadcast(coordinator.step(NOW + 41)))[1], NOW + 41)
    assert not vehicle.owes_trips


def test_a_damaged_frame_is_refused_or_read_and_never_crashes_either_side():
    (coordinator, base, vehicle), draw, refused = ends(), random.Random(0), 0
    ups = vehicle.frames([proposal(), status_on(spline(10, start=NOW))], PATH, NOW)
    coordinator.on_proposal(proposal(), NOW)
    base.hear(ups[1], NOW)
    ((_, down),) = base.broadcast(coordinator.step(NOW + 1))
    for _ in range(3000):
        frame = draw.choice([*ups, down])
        damaged = bytearray(frame[: draw.choice([None, None, draw.randrange(1, len(frame))])])
        damaged[draw.randrange(len(damaged))] = draw.randrange(256)
        try:
            message = (
                vehicle.hear(bytes(damaged), NOW)
                if frame is down
                else base.hear(bytes(damaged), NOW)[1]
            )
        except FrameError:
            refused += 1
            continue
        if frame is not down and message is not None:
            (coordinator.on_status if isinstance(message, Status) else coordinator.on_proposal)(
                message, NOW
            )
    assert 1000 < refused < 2900


@pytest.mark.parametrize(("size", "frames"), [(100, 1), (ROOM, 1), (ROOM + 1, 2), (6000, 5)])
def test_the_simulator_loses_each_frame_of_a_message_on_its_own(size, frames):
    channel = Channel(Radio(frame_loss=0.2), 0)
    arrived = np.mean([bool(channel.delays("a", PATH, True, bytes(size))) for _ in range(4000)])
    assert arrived == pytest.approx(0.8**frames, abs=0.025)


def test_a_fifth_of_the_frames_lost_costs_under_a_second_and_few_bytes(monkeypatch):
    perfect, sent, delays = traffic("paper", 1200, 30), {True: 0, False: 0}, Channel.delays
    lossy = replace(perfect, radio=Radio(frame_loss=0.2))

    def counted(self, vehicle, path, to_vehicle, message):
        sent[to_vehicle] += len(message) + DDS_HEADERS if isinstance(message, bytes) else 0
        return delays(self, vehicle, path, to_vehicle, message)

    monkeypatch.setattr(Channel, "delays", counted)
    runs = [simulate(scenario) for scenario in (perfect, lossy)]
    times = [np.mean([trip.trajectory.end - trip.arrival for trip in trips]) for trips in runs]
    assert not violations(lossy, runs[1])
    assert times[0] != times[1] <= times[0] + 1
    assert 0 < sent[False] / (times[1] * len(runs[1])) < 2500
    assert 0 < sent[True] / (times[1] * len(runs[1])) < 5000
