"""What pip is asked to install."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


def test_pip_installs_the_distribution_with_long_term_support(monkeypatch):
    setuptools = pytest.importorskip("setuptools")
    asked = {}
    monkeypatch.setattr(setuptools, "setup", asked.update)
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    monkeypatch.setattr("platform.libc_ver", lambda: ("glibc", "2.36"))
    monkeypatch.delenv("CAV_ROS", raising=False)
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    if sys.platform != "linux" or sys.version_info >= (3, 14):
        pytest.skip("ROS has no wheels here")
    runpy.run_path(str(ROOT / "setup.py"))
    assert "ros-rclpy[fastrtps]==7.1.6" in asked["install_requires"]  # Jazzy's


def test_all_parts_of_sumo_are_of_one_release():
    extra = re.search(r"^sumo = \[(.*?)\]", (ROOT / "pyproject.toml").read_text(), re.S | re.M)
    parts = [Requirement(text) for text in re.findall(r'"(.+?)"', extra[1])]
    assert {part.name for part in parts} >= {"eclipse-sumo", "libsumo", "sumo-data", "sumolib"}
    releases = [f"{major}.{minor}.0" for major in (1, 2) for minor in range(100)]
    assert len({release for part in parts for release in part.specifier.filter(releases)}) == 1
