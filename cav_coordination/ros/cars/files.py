"""Finding parameter files."""

from pathlib import Path

from ...errors import InputError


def parameter_file(given: str, builtin: str) -> Path:
    """Return the user's file, or the one called `builtin` in the package's config folder.

    launch_ros would only warn of a missing file, and the car would drive with the wrong offsets.
    """
    if not given:
        from ament_index_python.packages import get_package_share_path

        return get_package_share_path("cav_coordination") / "config" / builtin
    file = Path(given).expanduser().absolute()
    if not file.is_file():
        raise InputError(f"{given}: no such parameter file; start from a copy of config/{builtin}")
    return file
