"""What the operator is told: who holds the road, who waits and why, and who may be cleared."""

import math
from collections import defaultdict

from ...conflicts.reservation import Reservation
from ..messages import Decision, Phase, Status, Verdict, owner_of
from ..screening import LONGEST_NAME, MOST_VEHICLES
from .coordinator import Coordinator

_MOST_LISTED = 20


class Overview:
    """Keeps the last status and the last refusal of each vehicle."""

    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator, self._accounts = coordinator, coordinator.ledger.accounts
        self._heard: dict[str, tuple[float, Status]] = {}
        self._refusals: dict[str, str] = {}
        self._moved: dict[str, tuple[float, float]] = {}  # when, and to which position

    def on_status(self, status: Status, now: float) -> None:
        """Take in a status."""
        vehicle, scenario = status.vehicle, self._coordinator.area.scenario
        self._heard.pop(vehicle, None)
        self._heard[vehicle] = now, status
        _, position = self._moved.setdefault(vehicle, (-math.inf, status.position))
        if abs(status.position - position) > scenario.margins.tracking:
            self._moved[vehicle] = now, status.position
        if not status.wants_crossing:
            self._refusals.pop(vehicle, None)
        if status.phase is Phase.DONE:
            self._forget(vehicle)
        elif len(self._heard) > MOST_VEHICLES:
            self._forget(next(iter(self._heard)))

    def _forget(self, vehicle: str) -> None:
        for table in (self._heard, self._refusals, self._moved):
            table.pop(vehicle, None)

    def on_decision(self, decision: Decision) -> None:
        """Take in the coordinator's answer to a proposal."""
        self._refusals.pop(decision.vehicle, None)
        if decision.verdict is not Verdict.GRANTED and decision.vehicle in self._heard:
            self._refusals[decision.vehicle] = decision.reason

    def text(self, now: float) -> str:
        """Return the coordinator's mode, and a line for each vehicle."""
        silence = self._coordinator.area.timing.silence
        heard = [name for name, (time, _) in self._heard.items() if now - time <= silence]
        visits = defaultdict(list)
        for name in sorted({*self._holders(), *heard}):
            visits[owner_of(name)].append(name)
        rows = [self._row(vehicle, names, now) for vehicle, names in sorted(visits.items())]
        holders, area = set(map(owner_of, self._holders())), self._coordinator.area
        cars = area.scenario.testbed.cars if area.scenario.testbed else ()
        absent = [car.id for car in cars if car.path in area.legs and car.id not in holders]
        lines = [
            f"The coordinator is {self._coordinator.mode.name.lower()}. Vehicles that hold road: "
            f"{len(holders)}. Waiting off the map: {len(rows) - len(holders)}."
        ]
        lines += (
            f"Crossing {name!a} is closed for people."
            for name in self._coordinator.crosswalks.signals
        )
        lines += (f"{text}." for text in self._coordinator.grounds.problems())
        if (watch := self._coordinator.watch) is not None:
            occupancy = watch.occupancy
            greens = [light for light in occupancy.lights.all if occupancy.is_green(light, now)]
            humans = len(occupancy.traffic.humans)
            lines.append(f"Humans in sight: {humans}. Green: {', '.join(greens) or 'no light'}.")
        if absent:
            lines.append(f"The cars wait for {', '.join(absent)} to report, unless told not to.")
        rows = [("vehicle", "path", "holds", "state"), *rows] if rows else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join(lines)

    def clear(self, given: str, now: float) -> tuple[bool, str]:
        """Free the road of a car, given its id, its trip's or its namespace. Say what was done."""
        holders = self._holders()
        names = {status.notes.id: name for name, (_, status) in self._heard.items()}
        guesses = given, names.get(given), given.strip("/"), given.rpartition(".")[0]
        known = {*holders, *map(owner_of, holders), *self._coordinator.grounds.holders}
        vehicle = next((name for name in guesses if given and name in known), None)
        if vehicle is None:
            owners = sorted(set(map(owner_of, holders)))
            listed = ", ".join(owners[:_MOST_LISTED]) + ", ..." * (len(owners) > _MOST_LISTED)
            return False, (
                f"The ledger holds no vehicle {given[:LONGEST_NAME]!r}."
                + (f" It holds {listed}." if holders else "")
            )
        visits = [name for name in holders if vehicle in (name, owner_of(name))]
        if any(self._is_moving(name, now) for name in visits):
            return False, (
                f"{vehicle!r} is heard, and is moving or about to. Stop it, and take it off the "
                "road first."
            )
        for name in visits or [vehicle]:
            self._coordinator.clear(name, now)
        return True, f"The space of {vehicle!r} is free."

    def _is_moving(self, vehicle: str, now: float) -> bool:
        """Return whether it is heard, and has just moved or holds a plan that has not ended."""
        account, (moved_at, _) = self._accounts[vehicle], self._moved.get(vehicle, (-math.inf, 0))
        ends = (held.trajectory.end for held in (account.confirmed, account.offered) if held)
        has_moved = now - moved_at <= self._coordinator.area.timing.silence
        return not account.silent and (has_moved or now < max(ends))

    def _holders(self) -> list[str]:
        return sorted(name for name, account in self._accounts.items() if account.present)

    def _row(self, vehicle: str, visits: list[str], now: float) -> tuple[str, ...]:
        """A vehicle that is on two legs, or about to be, has an account and a status for each."""
        held = [plan for plan in map(self._plan, visits) if plan]
        # The leg that its rear came onto last goes first, and then those ahead.
        rears = {plan.vehicle: plan.slowest.position(now) for plan in held}
        held.sort(key=lambda plan: (rears[plan.vehicle] < 0, abs(rears[plan.vehicle])))
        visits = [*(plan.vehicle for plan in held), *visits]
        statuses = [self._heard[name][1] for name in visits if name in self._heard]
        accounts = (self._accounts[name] for name in visits if name in self._accounts)
        if silences := [now - account.heard for account in accounts if account.silent]:
            state = f"silent for {max(silences):.0f} s; clear it if it is off the road"
        else:
            state = self._state(statuses, now) if statuses else "not heard yet"
        path, holds = statuses[0].path if statuses else "", "nothing"
        if held:
            path, front = held[0].path, held[0].trajectory.end_position
            holds = f"{rears[held[0].vehicle]:.2f} to {front:.2f} m"
        for plan in held[1:]:
            state += f"; also holds {plan.path} up to {plan.trajectory.end_position:.2f} m"
        # A vehicle's text must not steer the operator's terminal.
        return tuple(
            cell if cell.isprintable() else ascii(cell) for cell in (vehicle, path, holds, state)
        )

    def _plan(self, name: str) -> Reservation | None:
        account = self._accounts.get(name)
        return (account.offered or account.confirmed) if account else None

    def _state(self, statuses: list[Status], now: float) -> str:
        """Return the phase on the first leg, and what holds the vehicle up on any."""
        status = next((each for each in statuses if each.wants_crossing), statuses[0])
        coordinator, why = self._coordinator, status.hindrance
        if status.fingerprint != coordinator.area.fingerprint:
            why = "it has another scenario than the coordinator"
        elif status.wants_crossing:
            blanket = coordinator.why_no_more_road(status.vehicle, now)
            why = (blanket and blanket.detail) or self._refusals.get(status.vehicle) or why
            why = why or "it has not found a gap yet"
        elif status.phase is Phase.HOLDING and not status.notes.id:
            why = why or "it has made its laps"
        return statuses[0].phase.name.lower() + (f": {why}" if why else "")
