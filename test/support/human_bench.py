"""A coordinator among scripted humans, and vehicles whose plans are made by hand."""

from dataclasses import replace

from protocol_bench import proposal, report
from scenes import area_of, builtin

from cav_coordination.conflicts.humans.lights import lights_of
from cav_coordination.conflicts.humans.sightings import Track, Tracks
from cav_coordination.motion.ramps import join_ramps
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import Verdict

FOUR_WAY = area_of(replace(builtin("four_way"), humans=0.5))
STEP = 0.25


def track(name, leg, time, position, speed=0.0, area=FOUR_WAY):
    body = area.scenario.vehicle
    return Track(name, time, *area.routes[leg].pose(position, body.length), speed, body)


def line_of(leg, area=FOUR_WAY):
    """Return where the usual vehicle's rear is, with its front at the leg's first stop line."""
    return lights_of(area).stops[leg][0].line - area.scenario.vehicle.length


def to_rest(time, rest, speed=10.0):
    """Return a drive from the start of a leg to a gentle stop."""
    braking = speed**2 / 4
    return join_ramps(time, 0.0, speed, [(0.0, (rest - braking) / speed), (-2.0, speed / 2)])


def through(time, leg, position=0.0, speed=0.0, top=7.0, area=FOUR_WAY):
    """Return a drive to the end of a leg."""
    ramps = (2.0 if top > speed else -2.0, abs(top - speed) / 2), (0.0, 999.0)
    return join_ramps(time, position, speed, ramps).up_to(area.legs[leg].length)


class Bench:
    """`humans` gives the tracks at a time. At time 0 the coordinator has settled."""

    def __init__(self, humans=lambda _: (), area=FOUR_WAY):
        self.humans, self.area, self.now, self.plans = humans, area, -12.0, {}
        self.journal = Journal(None, area.fingerprint)
        self.coordinator = Coordinator(area, 1, self.now, self.journal)
        self.blind, self.greens = False, []
        self.until(0.0)

    def restart(self, keeps_journal=True):
        self.journal = self.journal if keeps_journal else Journal(None, self.area.fingerprint)
        epoch = self.coordinator.epoch + 1
        self.coordinator = Coordinator(self.area, epoch, self.now, self.journal)

    def until(self, time):
        while self.now < time:
            self.now += STEP
            if not self.blind:
                tracks = Tracks(self.now, tuple(self.humans(self.now)))
                assert not self.coordinator.on_tracks(tracks, self.now)
            for plan in self.plans.values():
                self.coordinator.on_status(report(plan, self.now), self.now)
            self.coordinator.wake_time = self.now
            self.snapshot = self.coordinator.step(self.now)
            self.greens += self.coordinator.signals
        return self

    def first_green(self, leg):
        light = lights_of(self.area).stops[leg][0].light
        return next((each.begin for each in self.greens if each.light == light), None)

    def grants(self, name, leg, trajectory, is_heard=True):
        """Propose a plan, and follow it if it is granted. A newcomer is first heard for a step."""
        old = self.plans.get(name)
        before = old.sequence if old else 0
        header = {"sequence": before + 1, "following": before, "epoch": self.coordinator.epoch}
        asked = proposal(name, leg, self.area, trajectory=trajectory, **header)
        if old is None and is_heard:
            self.coordinator.watch.note_arrival(asked, self.now - 1)
        self.decision = self.coordinator.on_proposal(asked._replace(stamp=self.now), self.now)
        if is_granted := self.decision.verdict is Verdict.GRANTED:
            whole = old.trajectory.then(trajectory) if old else trajectory
            self.plans[name] = asked._replace(trajectory=whole)
        return is_granted
