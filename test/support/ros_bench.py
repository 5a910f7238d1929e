"""The `ros` fixture: real nodes in real processes, watched and fed through real topics."""

import signal
import time
from contextlib import ExitStack, contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from cav_coordination.ros import topics
from cav_coordination.ros.launching.deployment import Process
from cav_coordination.ros.launching.discovery import free_domain
from cav_coordination.ros.launching.supervisor import Supervisor

# Seconds. Only a failing test waits this long, so it can suit the busiest machine.
PATIENCE = 120.0
_CRASHES = (-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS)


class Bench:
    def __init__(self, domain, node, executor, supervisor, log_file):
        self.domain, self.node, self.supervisor = domain, node, supervisor
        self._executor, self.log_file = executor, log_file

    @property
    def log(self):
        """All that the started processes have printed."""
        return self.log_file.read_text(errors="replace")

    def start(self, executable, namespace="/", name=None, **parameters):
        process = Process(executable, name or executable, parameters, namespace)
        return self.supervisor.start(process)

    def listen(self, kind, topic, qos=None):
        """Return a list to which the topic's messages are added while the test waits."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos or topics.offered(512))
        return heard

    def health(self):
        """Return a dict that holds the latest /diagnostics entry of each node."""
        latest = {}
        self.node.create_subscription(
            DiagnosticArray,
            topics.DIAGNOSTICS,
            lambda array: latest.update({entry.name: entry for entry in array.status}),
            topics.offered(64),
        )
        return latest

    def publisher(self, kind, topic, qos=None):
        return self.node.create_publisher(kind, topic, qos or topics.offered(64))

    def until(self, condition, repeat=None, timeout=PATIENCE):
        """Spin until `condition()` is true, and return it. Meanwhile call `repeat` at 10 Hz."""
        deadline, repeat_at = time.monotonic() + timeout, 0.0
        while not (result := condition()):
            assert time.monotonic() < deadline, f"waited {timeout:g} s in vain"
            assert "Traceback" not in self.log, "a node crashed"
            for label, (_, child) in self.supervisor.running.items():
                assert child.poll() not in _CRASHES, f"{label} crashed in native code"
            if repeat and time.monotonic() > repeat_at:
                repeat_at = time.monotonic() + 0.1
                repeat()
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def exit_code(self, child):
        self.until(lambda: child.poll() is not None)
        return child.returncode


@contextmanager
def open_bench(folder):
    with ExitStack() as stack:
        domain = stack.enter_context(free_domain())
        log_file = folder / "nodes.log"
        log = stack.enter_context(log_file.open("a"))
        stack.callback(lambda: print(log_file.read_text(errors="replace")))
        context = rclpy.Context()
        rclpy.init(
            args=["test", "--ros-args", "--disable-external-lib-logs"],
            context=context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        stack.callback(context.try_shutdown)
        node = rclpy.create_node("bench", context=context)
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        executor.add_node(node)
        environment = {"ROS_DOMAIN_ID": str(domain), "ROS_HOME": str(folder / "ros_home")}
        supervisor = stack.enter_context(Supervisor(environment, log))
        yield Bench(domain, node, executor, supervisor, log_file)
