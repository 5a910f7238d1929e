"""The coordinator: it checks proposals against the ledger and broadcasts the windows."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ...conflicts.area import Area
from ...conflicts.humans.sightings import Signal, Tracks
from ...conflicts.reservation import Reservation
from ...conflicts.windows import Ask, LaneAdvice, PathWindows, point_windows
from ...motion.refusal import Constraint, Refusal
from ...motion.time_grid import snap
from ...policies.contenders import Contender
from ...policies.policy import Advice
from ...policies.registry import start_policy
from ..messages import Decision, Kerb, Mode, Phase, Proposal, Snapshot, Status, answer_to, owner_of
from ..screening import (
    LONGEST_NAME,
    plausible_state,
    screen_clock,
    screen_sender,
    screen_trajectory,
    tracks_defect,
)
from .braking_order import Braking, BrakingOrder, hearing_time
from .crosswalks import Crosswalks
from .emergency import Emergency
from .grounds import Grounds
from .journal import Journal, JournalError
from .ledger import Ledger
from .places import Places
from .precedence import Precedence
from .roster import Roster
from .watch import Watch

_REMEMBERED_EPOCHS = 64
_NOT_GRANTING = {
    Mode.LISTENING: "the coordinator is listening for earlier grants",
    Mode.STOPPED: "the operator has stopped all vehicles",
    Mode.CONTESTED: "another coordinator runs this intersection",
}


class Coordinator:
    """That of one area. It hears only vehicles and sensors, and needs no other coordinator.

    Call a handler for each message, and `step` whenever the time has reached `wake_time`.
    """

    def __init__(self, area: Area, epoch: int, now: float, journal: Journal) -> None:
        self.area, self.epoch = area, epoch
        self.wake_time = now
        self.counters: Counter[str] = Counter()
        self._timing = area.timing
        self._journal = journal
        journal.begin(epoch)
        self._known_epochs = {0, *journal.epochs}
        self.ledger = Ledger(area, journal, now)
        self._policy = start_policy(area, now)
        self._roster = Roster(area, self.ledger.accounts)
        self._emergency = Emergency(area)
        self.crosswalks = Crosswalks(area, self.ledger, journal, now)
        self.grounds = Grounds(area, self.ledger, journal, now)
        self.watch = Watch(area, self.ledger, journal, now) if area.view else None
        self._is_asking = False
        self._precedence = Precedence(area)
        self._places = Places(area, self.ledger, now)
        self._started = now
        self._listen_until = now + self._timing.silence
        self._listening = True
        self._contested = False
        self._rival_heard = self._plans_hold_from = -math.inf
        self._sent_at, self._sent_version = -math.inf, 0

    @property
    def mode(self) -> Mode:
        """What the coordinator is doing."""
        if self._contested:
            return Mode.CONTESTED
        if self._is_told_to_stop or self._journal.brake_now:
            return Mode.STOPPED
        is_unsure = self._listening or self._sent_at < self._plans_hold_from
        return Mode.LISTENING if is_unsure else Mode.GRANTING

    @property
    def _is_told_to_stop(self) -> bool:
        return self._journal.stopped or self.crosswalks.is_person_elsewhere

    def on_proposal(self, proposal: Proposal, now: float) -> Decision:
        """Grant or refuse. A repeat gets the same grant."""
        refusal = self._screen(proposal, now) or self.ledger.judge(
            proposal,
            now,
            self.why_no_more_road(proposal.vehicle, now, proposal),
            self.watch.judge if self.watch else None,
        )
        self._places.review(now)
        verdict, reason = answer_to(refusal)
        self.counters["proposals"] += 1
        self.counters[verdict.name.lower()] += 1
        self._schedule(now)
        return Decision(
            proposal.vehicle[:LONGEST_NAME],
            proposal.session,
            proposal.sequence,
            self.epoch,
            self.ledger.version,
            verdict,
            reason,
        )

    def why_no_more_road(
        self, vehicle: str, now: float, proposal: Proposal | None = None
    ) -> Refusal | None:
        """Return why this vehicle gets no more road at present, if it does not."""
        if self.mode is not Mode.GRANTING:
            return Refusal(Constraint.AVAILABILITY, self._why_not_granting())
        if self.watch and not self.watch.occupancy.is_fresh(now):
            return Refusal(Constraint.AVAILABILITY, "the sensors do not report the humans")
        if self._precedence.holds_back(vehicle, proposal):
            return Refusal(Constraint.ORDER, "a vehicle that has waited longer books first")
        return None

    def _why_not_granting(self) -> str:
        if self.mode is not Mode.STOPPED or self._journal.stopped:
            return _NOT_GRANTING[self.mode]
        if self.crosswalks.is_person_elsewhere:
            return "a person is reported on the road"
        return "the stop is lifted, and ends once every vehicle has braked"

    def _screen(self, proposal: Proposal, now: float) -> Refusal | None:
        area = self.area
        refusal = (
            screen_sender(area, proposal)
            or screen_clock(area, proposal, now)
            or screen_trajectory(area, proposal, now)
        )
        if refusal is not None:
            return refusal
        if self._contested:
            return Refusal(Constraint.AVAILABILITY, _NOT_GRANTING[Mode.CONTESTED])
        if proposal.epoch != self.epoch:
            return Refusal(
                Constraint.AVAILABILITY, "it was planned from another coordinator's broadcast"
            )
        return self._places.judge(proposal, now)

    def on_status(self, status: Status, now: float) -> None:
        """Take in a vehicle's report."""
        area = self.area
        if screen_sender(area, status) or not plausible_state(area, status):
            self.counters["bad_reports"] += 1
        else:
            self._hear(status, now)

    def _hear(self, status: Status, now: float) -> None:
        if status.epoch not in self._known_epochs:
            if self._contested:
                return
            self._wait_out(status.epoch, now)
        self.ledger.report(status, now)
        self.grounds.hear(status, now)
        if self.watch and status.phase is Phase.WAITING:
            self.watch.note_arrival(status, now)
        if self._roster.hear(status, now) and (self._is_asking or status.priority):
            self._wake_soon(now)
        if self._precedence.hear(status, now):
            self.wake_time = now
        elif self.ledger.version != self._sent_version:
            self._schedule(now)
        if self._places.hear(status, now):
            self.wake_time = min(self.wake_time, now + self._timing.retry / 2)

    def _wait_out(self, epoch: int, now: float) -> None:
        """A grant that is not in the journal may have others beside it, to vehicles not heard."""
        if len(self._known_epochs) < 2 * _REMEMBERED_EPOCHS:
            self._known_epochs.add(epoch)
        self._listening = True
        self._listen_until = now + self.area.longest_grant

    def on_kerb(self, kerb: Kerb, now: float) -> str:
        """Take in what a push button or a camera reports. Return what is wrong with it, or ""."""
        if problem := self.crosswalks.screen(kerb, now):
            return problem
        if self.crosswalks.hear(kerb, now):
            self.wake_time = now
        return ""

    def on_tracks(self, report: Tracks, now: float) -> str:
        """Take in what the sensors see of humans. Return what is wrong with it, or ""."""
        problem = tracks_defect(self.area, report, now)
        if not problem and self.watch is not None:
            self.watch.hear(report)
            self._wake_soon(now)
        return problem

    @property
    def signals(self) -> list[Signal]:
        """What the lights are told with each broadcast."""
        return self.watch.greens.signals if self.watch else []

    def on_snapshot(self, snapshot: Snapshot, now: float) -> None:
        """Watch for a second coordinator. One that is not granting yet gives way."""
        if snapshot.epoch in self._journal.epochs:
            return
        self._rival_heard = now
        active = snapshot.mode in (Mode.GRANTING, Mode.STOPPED)
        both_new = snapshot.mode is Mode.LISTENING and self._listening
        if active or (both_new and snapshot.epoch < self.epoch):
            self._contested = True

    def stop_all(self, now: float, brake_now: bool = False) -> None:
        """Grant no more crossings, and ask every vehicle to stop before the junction.

        Each stop is proposed and granted like any plan, unless they are to `brake_now`.
        """
        self._set_stopped(True, now, brake_now or self._journal.brake_now)

    def resume(self, now: float) -> None:
        """Grant again: after a stop, a wait for unknown grants, or a rival that has since gone."""
        if self._contested and now - self._rival_heard > self._timing.silence:
            self._contested, self._listening = False, True
            self._listen_until = now + self._timing.silence
        else:
            self._listen_until = min(self._listen_until, self._started + self._timing.silence)
        self._set_stopped(False, now, self._journal.brake_now)

    def _set_stopped(self, stopped: bool, now: float, brake_now: bool) -> None:
        with contextlib.suppress(JournalError):
            self._journal.set_stopped(stopped, brake_now)
        self.ledger.alarmed = True
        self.wake_time = now

    def clear(self, vehicle: str, now: float) -> bool:
        """Free the road of a vehicle that has been taken off it; return whether it held any."""
        cleared = self.ledger.remove(vehicle) | self.grounds.remove(owner_of(vehicle))
        self._schedule(now)
        return cleared

    def _schedule(self, now: float) -> None:
        if self.ledger.alarmed:
            self.wake_time = now
        elif self.ledger.version != self._sent_version:
            self._wake_soon(now)

    def _wake_soon(self, now: float) -> None:
        soonest = self._sent_at + snap(self._timing.retry / 2)
        self.wake_time = min(self.wake_time, max(now, soonest))

    def step(self, now: float) -> Snapshot | None:
        """Return the broadcast, if one is due."""
        if now < self.wake_time:
            return None
        ledger = self.ledger
        ledger.review(now)
        if self._listening and now >= self._listen_until:
            self._listening = False
        traffic = self.watch.review(now, self.mode is Mode.GRANTING) if self.watch else None
        is_mixed = traffic is not None and bool(traffic.humans or traffic.greens)
        asks, is_pressing = self._asks(now, is_mixed)
        self.grounds.review(now, may_grant=self.mode is Mode.GRANTING)
        reservations = ledger.reservations
        order = self._review_braking(now, reservations)
        alarms = tuple([held for held in reservations if held.standing])
        self._sent_at, self._sent_version, ledger.alarmed = now, ledger.version, False
        self._precedence.review(now, reservations, self._waits_for_humans)
        mode = self.mode
        precedence = self._precedence.vehicles if mode is Mode.GRANTING else ()
        # A lost alarm must not wait a whole heartbeat for its repeat.
        urgent = alarms or precedence or is_pressing or mode is Mode.STOPPED
        self.wake_time = now + (self._timing.retry if urgent else self._timing.heartbeat)
        if self._listening:
            self.wake_time = min(self.wake_time, self._listen_until)
        advice: Advice = (lambda _: None) if is_mixed else self._policy.advise(now, reservations)
        windows = _Windows(self.area, reservations, advice, self._places.advice(now))
        header = self.epoch, ledger.version, now, self.area.fingerprint, mode
        snapshot = Snapshot(*header, windows, reservations, alarms, precedence, traffic=traffic)
        if order is None:
            return snapshot._replace(asks=asks) if asks else snapshot
        return snapshot._replace(brake_now=True, brake_times=order.later)

    def _waits_for_humans(self, status: Status) -> bool:
        return self.watch is not None and self.watch.holds_up(status.path, status.body)

    def _review_braking(self, now: float, held: Sequence[Reservation]) -> BrakingOrder | None:
        """Return the order to brake, if one stands. Once given, it is carried out to its end."""
        if self.crosswalks.is_person_elsewhere and not self._journal.brake_now:
            self._set_stopped(self._journal.stopped, now, brake_now=True)
        if not self._journal.brake_now:
            return None
        if (order := self._journal.braking_order) is None:
            order = Braking(self.area, held, now).order()
            with contextlib.suppress(JournalError):
                self._journal.set_braking_order(order)
        hearing = hearing_time(self.area)
        if not self._is_told_to_stop and order.is_carried_out(now, held, hearing):
            self._set_stopped(False, now, brake_now=False)
            return None
        # One that brakes unheard keeps its old plan in the ledger, until it counts as silent.
        self._plans_hold_from = now + self._timing.reaction + self._timing.silence
        return order

    def _asks(self, now: float, is_mixed: bool) -> tuple[Mapping[str, Ask], bool]:
        """Return what single vehicles are asked, and whether somebody waits for their answers."""
        heard: list[list[Contender]] = []

        def contenders() -> list[Contender]:
            if not heard:
                heard.append(self._roster.contenders(now))
            return heard[0]

        pressing: dict[str, Ask] = {}
        if self.area.crosswalks:
            may_walk = not (self._listening or self._contested)
            is_free = self.watch.greens.lets_people_cross if self.watch else lambda *_: True
            pressing = self.crosswalks.review(
                now, contenders, lambda: self._roster.stranded(now), may_walk, is_free
            )
        if self._roster.emergencies and self.mode is Mode.GRANTING:
            pressing |= self._emergency.asks(now, self.ledger.reservations, contenders())
        # Among humans nobody can promise a time.
        asks = {} if is_mixed else self._policy.ask(now, self.ledger.reservations, contenders)
        self._is_asking = bool(asks)
        return ({**asks, **pressing}, True) if pressing else (asks, False)

    def problems(self) -> list[str]:
        """Return what an operator should know."""
        found = [self._why_not_granting()] if self.mode is not Mode.GRANTING else []
        if not self._contested and self._sent_at - self._rival_heard < self._timing.silence:
            found.append("a second coordinator is running, and grants nothing; stop it")
        found += self._policy.problems()
        found += self.crosswalks.problems(self._sent_at) + self.grounds.problems()
        found += self.watch.problems(self._sent_at) if self.watch else []
        for vehicle, account in self.ledger.accounts.items():
            if account.silent:
                found.append(
                    f"{vehicle} is silent, and an obstacle from s = {account.position:.3g} m"
                )
            elif account.confirmed is not None and account.confirmed.stuck_at is not None:
                found.append(f"{vehicle} cannot keep its plan, at s = {account.position:.3g} m")
        return found


class _Windows(Mapping[str, PathWindows]):
    """A broadcast's windows, computed for a path when they are first read."""

    def __init__(
        self,
        area: Area,
        reservations: tuple[Reservation, ...],
        advice: Advice,
        lanes: Mapping[int | None, LaneAdvice],
    ) -> None:
        self._area, self._reservations = area, reservations
        self._advice, self._lanes = advice, lanes
        self._computed: dict[str, PathWindows] = {}

    def __getitem__(self, path: str) -> PathWindows:
        if path not in self._computed:
            points = point_windows(self._area, path, self._reservations)
            lane = self._lanes.get(self._area.legs[path].lane)
            self._computed[path] = PathWindows(points, self._advice(path), lane)
        return self._computed[path]

    def __contains__(self, path: object) -> bool:
        return path in self._area.paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._area.paths)

    def __len__(self) -> int:
        return len(self._area.paths)
