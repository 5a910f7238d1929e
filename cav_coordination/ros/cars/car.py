"""What the vehicle node adds on a real car: a driver, its control loop, and its services."""

import math
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_srvs.srv import Trigger

from ...conflicts.district import District
from ...control.controller import Controller
from ...control.driver import Driver
from ...motion.time_grid import snap
from .. import topics
from ..diagnostics import Health
from ..names import Names
from ..parameters import frame_parameter, parameter
from .loop import ControlLoop
from .parameters import car_parameters, required_testbed, start_parameter
from .wiring import stamped_pose, wiring_parameters


class CarLink:
    """Equips a vehicle node. Whoever spins that node drives `driver`, and calls `close`."""

    def __init__(
        self, node: Node, names: Names, district: District, car_id: str, session: int
    ) -> None:
        scenario = district.scenario
        testbed = required_testbed(scenario)
        chassis, control = car_parameters(node, scenario, is_real=not names.simulated)
        wiring = wiring_parameters(node, chassis.wheelbase)
        laps, duration = testbed.laps or 0, float(testbed.duration or 0)
        laps = parameter(node, "laps", laps, "Crossings before it parks; 0 for no end.", 0)
        duration = parameter(
            node, "duration", duration, "Seconds before it parks; 0 for no end.", 0
        )
        waits = parameter(
            node, "wait_for_cars", True, "Stand until all the scenario's cars have reported."
        )
        self._owner, self._frame = node, frame_parameter(node)
        self._own_frame = names.frame(node)
        self._controller = Controller(scenario, chassis, control)
        self.driver = Driver(
            district,
            car_id,
            session,
            self._controller,
            start_parameter(node, scenario, car_id, chassis),
            laps or None,
            [car.id for car in testbed.cars] if waits else (),
            duration or None,
        )
        if parameter(node, "start_stopped", True, "Stand until it is told to go."):
            self.driver.fail(self._now(), "it has not been told to go; use `cav operator go`")
        self._loop = ControlLoop(node, names, self._controller, wiring, self._frame)
        self.node = self._loop.node
        node.create_service(Trigger, names.service(node, topics.STOP), self._on_stop)
        node.create_service(Trigger, names.service(node, topics.READY), self._on_ready)
        node.create_service(Trigger, names.service(node, topics.RESUME), self._on_resume)
        self._loop.start()

    def odometry(self) -> Odometry | None:
        """Return the estimate, if there is one."""
        reading = self._controller.reading
        if reading.pose is None or reading.pose_problem:
            return None
        chassis = self._controller.chassis
        message = stamped_pose(reading.pose, reading.time, self._frame, Odometry)
        message.child_frame_id = self._own_frame
        twist = message.twist.twist
        twist.linear.x = reading.speed
        twist.angular.z = reading.speed * math.tan(reading.steering) / chassis.wheelbase
        twist.linear.y = -twist.angular.z * chassis.rear_overhang
        return message

    def health(self, _: float) -> Health:
        """Return the control loop's entry for /diagnostics."""
        reading, loop = self._controller.reading, self._loop
        values = {
            "deviation": f"{reading.deviation:.4f}",
            "pose": reading.pose_problem or "good",
            "stops": self.driver.stops,
            "ticks": loop.ticks,
            "missed ticks": loop.missed_ticks,
            "longest gap": f"{loop.longest_gap:.4f}",
        }
        summary = "following" if self._controller.reference else "stopped"
        return Health(summary, values=values)

    def close(self) -> None:
        """Stop the car. The driver's next step tells the coordinator."""
        self.driver.fail(self._now(), "its node is shutting down")
        self._loop.close()

    def _now(self) -> float:
        return snap(self._owner.get_clock().now().nanoseconds / 1e9)

    def _on_stop(self, _: Any, response: Any) -> Any:
        self.driver.fail(self._now(), "stopped by its operator")
        response.success, response.message = True, "stopped until `resume` is called"
        return response

    def _on_ready(self, _: Any, response: Any) -> Any:
        hindrance = self.driver.hindrance(self._now())
        response.success, response.message = not hindrance, hindrance or "ready"
        return response

    def _on_resume(self, _: Any, response: Any) -> Any:
        refusal = self.driver.resume(self._now())
        response.success = not refusal
        response.message = f"refused: {refusal}" if refusal else "it drives on once it is at rest"
        return response
