"""A testbed run without middleware: stand-in cars, under the controller that real ones use."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..conflicts.compiler.compiler import district_of
from ..control.controller import Controller
from ..control.driver import Driver
from ..control.pose import Pose
from ..motion.time_grid import snap
from ..motion.trip import Trip
from ..motion.walk import Walk
from ..scenario.humans import has_humans
from ..scenario.scenario import Scenario
from .humans.humans import Humans
from .logbook import Logbook, PoseSink
from .stand_in import StandIn, introduce
from .station import Station
from .world import STRIDE, World


@dataclass
class SimulatedCar:
    """The hardware's stand-in, and the software that would run on it."""

    stand_in: StandIn
    controller: Controller
    driver: Driver
    station: Station


class ClosedLoop:
    """Calls `on_trip` with each finished trip, and `on_pose` with each true pose of a trip."""

    def __init__(
        self,
        scenario: Scenario,
        on_trip: Callable[[Trip], None],
        on_pose: PoseSink,
        on_walk: Callable[[Walk], None] | None = None,
    ) -> None:
        testbed = scenario.testbed
        assert testbed is not None
        self._on_trip = on_trip
        self._logbook = Logbook(on_pose, STRIDE)
        self._period = 1 / testbed.control.rate
        district = district_of(scenario)
        nobody = Humans(district) if has_humans(scenario) else None  # Its sensors still report.
        self.world = world = World(district, 0.0, self._after_step, on_walk, nobody)
        world.run_until(0.0)
        world.faults_end = max(
            [world.faults_end, *(outage.at + outage.duration for outage in testbed.outages)]
        )
        self.cars: dict[str, SimulatedCar] = {}
        ids = [car.id for car in testbed.cars]
        for number, start in enumerate(testbed.cars, 1):
            controller = Controller(scenario, testbed.chassis, testbed.control)
            driver = Driver(
                district, start.id, number, controller, start, testbed.laps, ids, testbed.duration
            )
            station = world.join(driver, world.clock_offset(start.id, start.path))
            car = SimulatedCar(StandIn(scenario, start.id, 0.0), controller, driver, station)
            self.cars[start.id] = car
            # Real loops are not in step with the sensor, or with each other.
            world.at(snap(self._period * number / (len(ids) + 1)), self._tick, car)
        introduce([car.stand_in for car in self.cars.values()])

    @property
    def done(self) -> bool:
        """Whether every car has parked, and everybody has crossed."""
        is_parked = all(car.driver.parked for car in self.cars.values())
        return is_parked and self.world.crowd.is_done(self.world.now)

    def run(self) -> None:
        """Run until `done`. Raises Gridlock if traffic stops for good."""
        try:
            while not self.done:
                self.world.advance(self._why_stuck)
        finally:
            self._logbook.flush()

    def unfinished_trips(self) -> Iterator[Trip]:
        """Yield the trips that were given up, or are under way."""
        return self._logbook.unfinished(self.world.now, self.world.intersection.timing.silence)

    def on_truth(self, car: SimulatedCar, time: float, pose: Pose) -> None:
        """Take a true pose of a car, whether or not it is on a trip."""
        self._logbook.add_pose(time, car.driver.id, pose)

    def _why_stuck(self) -> list[str]:
        drivers = [car.driver for car in self.cars.values()]
        problems = {driver.id: "; ".join(driver.problems(self.world.now)) for driver in drivers}
        return [f"{name}: {text}." for name, text in problems.items() if text] or [
            f"{driver.id}: {driver.vehicle.refusal}."
            for driver in drivers
            if driver.vehicle and not driver.parked
        ]

    def _tick(self, car: SimulatedCar) -> None:
        now, offset = self.world.now, car.station.offset
        truths, measured = car.stand_in.step(now)
        for stamp, pose in truths:
            self.on_truth(car, stamp, pose)
        for stamp, pose in measured:
            car.controller.on_pose(pose, stamp + offset, now + offset)
        car.stand_in.bicycle.command(car.controller.tick(now + offset), now)
        self.world.at(now + snap(self._period), self._tick, car)

    def _after_step(self, station: Station) -> None:
        for trip in self.cars[station.actor.id].driver.take_trips():
            self.world.progress_at = self.world.now
            if named := self._logbook.on_trip(trip.earlier(station.offset)):
                self._on_trip(named)
        if (status := station.actor.last_status) is not None:
            self._logbook.on_status(status.earlier(station.offset))
