"""Modules that only an extra installs."""

import importlib
from typing import Any

from ..errors import InputError


def how_to_get(extra: str) -> str:
    """Return the advice for a missing part."""
    names = f"'cav_coordination[{extra}]', or '.[{extra}]' in a checkout"
    return f"install the {extra} extra: pip install {names}"


def optional_module(name: str, extra: str) -> Any:
    """Import a module, or say how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(f"this needs {name} ({error}); {how_to_get(extra)}") from None
