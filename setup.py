"""The pip build. Where ROS's wheels exist, it drives CMakeLists.txt to generate the messages.

CAV_ROS chooses the wheels: `jazzy` (the default), `kilted`, or `none`. colcon never runs this file.
"""

import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "cav_coordination"
ROOT = Path(__file__).resolve().parent

REQUIREMENTS = [
    "chardet>=7.8",
    "daqp>=0.7",
    "matplotlib>=3.5",
    "msgspec>=0.18",
    "numpy>=1.21",
    "pillow>=9",
    "plotly>=5.15",
    "PyYAML>=5.4",
    "rosbags>=0.11",
    "scipy>=1.8",
    "shapely>=2",
    "tqdm>=4.57",
]

# The wheels are community builds, so each is pinned: (Jazzy, Kilted). The first is the default,
# as it has long-term support (REP 2000).
DISTRIBUTIONS = ("jazzy", "kilted")
INTERFACES = ("5.3.6", "5.5.1")
AMENT = ("2.5.4", "2.7.3")
ROS_TO_RUN = {
    "rclpy[fastrtps]": ("7.1.6", "9.1.2"),
    "diagnostic-msgs": INTERFACES,
    "geometry-msgs": INTERFACES,
    "nav-msgs": INTERFACES,
    "std-msgs": INTERFACES,
    "std-srvs": INTERFACES,
    "visualization-msgs": INTERFACES,
}
ROS_TO_BUILD = {
    "ament-cmake": AMENT,
    "ament-cmake-gmock": (AMENT[0], None),
    "ament-cmake-gtest": (AMENT[0], None),
    "ament-cmake-include-directories": AMENT,
    "ament-cmake-pytest": (AMENT[0], None),
    "ament-cmake-python": AMENT,
    "ament-cmake-ros": ("0.12.0", None),
    "ament-cmake-ros-core": (None, "0.14.5"),
    "ament-package": ("0.16.4", "0.17.2"),
    "fastrtps-cmake-module": ("3.6.2", None),
    "python-cmake-module": ("0.11.1", None),
    "rosidl-core-generators": ("0.2.0", "0.3.1"),
    "rosidl-default-generators": ("1.6.0", "1.7.1"),
    "service-msgs": ("2.0.3", "2.3.0"),
}


def chosen_distribution() -> str | None:
    """Return the ROS distribution whose wheels to use, or None to install without ROS."""
    choice = os.environ.get("CAV_ROS")
    if choice in DISTRIBUTIONS:
        return choice
    if choice and choice != "none":
        sys.exit(f"CAV_ROS is {choice!r}; set it to jazzy, kilted or none")
    libc, version = platform.libc_ver()
    wheels_exist = (
        (sys.platform, platform.machine(), libc) == ("linux", "x86_64", "glibc")
        and tuple(map(int, version.split(".")[:2])) >= (2, 28)
        and sys.implementation.name == "cpython"
        and sys.version_info < (3, 14)
    )
    # The wheels' libraries would mix with those of a sourced distribution.
    sourced = "ROS_DISTRO" in os.environ and "AMENT_PREFIX_PATH" in os.environ
    return DISTRIBUTIONS[0] if wheels_exist and not sourced and not choice else None


def pinned(packages: dict[str, tuple[str | None, str | None]], distribution: str) -> list[str]:
    """Return the requirements on one distribution's wheels."""
    column = DISTRIBUTIONS.index(distribution)
    return [f"ros-{name}=={pins[column]}" for name, pins in packages.items() if pins[column]]


def ros_prefix() -> Path:
    """Return where pip put the generators, which under build isolation is not sys.prefix."""
    spec = importlib.util.find_spec("ament_package")
    for parent in Path(spec.origin).parents if spec and spec.origin else ():
        if (parent / "share" / "ament_cmake").is_dir():
            return parent
    sys.exit("ROS's message generators are not installed. Build without --no-build-isolation.")


class WithMessages(Distribution):
    """A distribution whose wheel is tied to one platform and Python."""

    def has_ext_modules(self) -> bool:
        """Say that there is compiled code, although setuptools does not compile it."""
        return True

    def has_data(self) -> bool:
        """Say that there are data files, under the name that an editable install asks by."""
        return True


class BuildMessages(build_ext):
    """Generate and compile the messages, and lay them out as a ROS install prefix."""

    def run(self) -> None:
        """Put the Python modules into the package, and all the rest under the prefix."""
        if not shutil.which(os.environ.get("CXX", "c++").split()[0]):
            sys.exit(
                "The ROS messages need a C++ compiler. Install one (apt install g++), "
                "or set CAV_ROS=none to install without the ROS nodes."
            )
        staged = Path(self.build_temp).resolve() / "prefix"
        shutil.rmtree(staged, ignore_errors=True)
        with tempfile.TemporaryDirectory() as scratch:
            self._run_cmake(scratch, staged)

        generated = staged / "python" / PACKAGE
        (generated / "__init__.py").unlink()
        in_place = self.inplace or self.editable_mode
        target = (ROOT if in_place else Path(self.build_lib)) / PACKAGE
        for stale in (target / "msg", target / "srv"):
            shutil.rmtree(stale, ignore_errors=True)
        unused = shutil.ignore_patterns("*.c", "__pycache__")
        shutil.copytree(generated, target, ignore=unused, dirs_exist_ok=True)

        # ROS opens the type-support libraries by bare name, so they must be in the prefix's lib.
        self.distribution.data_files = [
            (str(file.parent.relative_to(staged)), [str(file)])
            for folder in ("lib", "share")
            for file in sorted((staged / folder).rglob("*"))
            if file.is_file()
        ]

    def _run_cmake(self, build: str, staged: Path) -> None:
        prefix = str(ros_prefix())
        environment = {**os.environ, "AMENT_PREFIX_PATH": prefix, "CMAKE_PREFIX_PATH": prefix}
        settings = {
            "BUILD_TESTING": "OFF",
            "CAV_WHEEL": "ON",
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_INSTALL_PREFIX": staged,
            "CMAKE_MODULE_LINKER_FLAGS": "-s",
            "CMAKE_SHARED_LINKER_FLAGS": "-s",
            "PYTHON_INSTALL_DIR": "python",
            "Python3_EXECUTABLE": sys.executable,
        }
        definitions = [f"-D{name}={value}" for name, value in settings.items()]
        for arguments in (
            ["-S", str(ROOT), "-B", build, "-G", "Ninja", "-Wno-dev", *definitions],
            ["--build", build, "--target", "install"],
        ):
            subprocess.run(["cmake", *arguments], env=environment, check=True)


if distribution := chosen_distribution():
    setup(
        install_requires=REQUIREMENTS + pinned(ROS_TO_RUN, distribution),
        setup_requires=[
            "catkin-pkg",
            "cmake",
            "ninja",
            "numpy",
            *pinned(ROS_TO_BUILD, distribution),
        ],
        distclass=WithMessages,
        cmdclass={"build_ext": BuildMessages},
    )
else:
    setup(install_requires=REQUIREMENTS)
