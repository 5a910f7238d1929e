"""Hosts on one switch, made of namespaces that vanish with the test and touch no real network."""

import shutil
import subprocess
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cav_coordination.ros.launching.discovery import loopback_environment

TOOLS = ("unshare", "nsenter", "ip", "nft")


class Host:
    """It has its own network, name, machine id and shared memory, so DDS must use the wire."""

    def __init__(self, stack, folder, name):
        self._ros_home = folder / name
        identity = folder / f"{name}.id"
        identity.write_text(uuid.uuid4().hex + "\n")
        script = (
            'mount -t tmpfs tmpfs /dev/shm; echo "$1" >/proc/sys/kernel/hostname || hostname "$1"; '
            '[ ! -e /etc/machine-id ] || mount --bind "$2" /etc/machine-id; '
            "ip link set lo up; echo ready; exec cat"
        )
        command = [
            "unshare",
            "--net",
            "--mount",
            "--uts",
            "sh",
            "-ec",
            script,
            "sh",
            name,
            identity,
        ]
        # `cat` holds the namespaces until its input closes, however the test ends.
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        stack.enter_context(holder)
        if holder.stdout.readline() != "ready\n":
            raise PermissionError("namespaces cannot be made")
        self.pid = holder.pid
        self.prefix = ["nsenter", "--target", str(self.pid), "--net", "--mount", "--uts"]

    def run(self, *command, script=None):
        return subprocess.run(
            [*self.prefix, *command], input=script, text=True, check=True, stdout=subprocess.PIPE
        ).stdout

    def shell(self, *peers, **variables):
        """Return the prefix of a command in the deployment page's shell, with these peers."""
        settings = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_STATIC_PEERS": ";".join(peer.address for peer in peers),
            "ROS_HOME": self._ros_home,
        }
        unset = (f"--unset={name}" for name in loopback_environment())
        return [
            *self.prefix,
            "env",
            *unset,
            *(f"{k}={v}" for k, v in (settings | variables).items()),
        ]

    def traffic(self):
        """Return the bytes received and sent so far, and the IP fragments made."""
        net = Path(f"/proc/{self.pid}/net")
        columns = (net / "dev").read_text().partition("eth0:")[2].split()
        names, counts = map(str.split, (net / "snmp").read_text().splitlines()[:2])
        return int(columns[0]), int(columns[8]), int(counts[names.index("FragCreates")])

    def drop(self, percent):
        """Lose this share of the frames that arrive, each fragment of a datagram on its own."""
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        rules = f"""
            table netdev radio {{
                counter heard {{}}
                counter lost {{}}
                chain air {{ type filter hook ingress device eth0 priority 0; }}
            }}
            flush chain netdev radio air
            add rule netdev radio air counter name heard
            add rule netdev radio air {chance} counter name lost drop
        """
        self.run("nft", "-f", "-", script=rules)

    def frames(self, counter):
        words = self.run("nft", "list", "counter", "netdev", "radio", counter).split()
        return int(words[words.index("packets") + 1])


@contextmanager
def switched_hosts(folder, count):
    """Yield hosts with an `address` each. Raises PermissionError where they cannot be made."""
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        raise PermissionError(f"{' and '.join(missing)} not installed")
    with ExitStack() as stack:
        switch = Host(stack, folder, "switch")
        hosts = [Host(stack, folder, f"host{number}") for number in range(count)]
        try:
            switch.run("ip", "-batch", "-", script="link add name hub up type bridge\n")
            for number, host in enumerate(hosts):
                host.address = f"192.0.2.{number + 1}"
                cable = f"link add name port{number} up master hub type veth peer name eth0"
                switch.run("ip", "-batch", "-", script=f"{cable} netns {host.pid}\n")
                plug = f"address add {host.address}/24 dev eth0\nlink set eth0 up\n"
                host.run("ip", "-batch", "-", script=plug)
                host.drop(0)
        except subprocess.CalledProcessError as error:
            raise PermissionError("the kernel has no veth, bridge or nftables") from error
        yield hosts
