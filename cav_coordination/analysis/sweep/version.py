"""Digests of the code behind a result, so that results of different code are never mixed."""

import hashlib
import os
import site
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from modulefinder import ModuleFinder
from pathlib import Path

from ...planning.planners import plug_in_named
from ...scenario.plug_ins import installed

_PACKAGE = Path(__file__).parents[2]
_GENERATED = ("msg", "srv")  # present only where ROS is
_RESULT_MARKS = {"run.json", "sweep.json"}


@cache
def package_version() -> str:
    """Return a digest of this package's source, wherever it is installed."""
    names = (file.relative_to(_PACKAGE) for file in _PACKAGE.rglob("*.py"))
    kept = (name for name in names if name.parts[0] not in _GENERATED)
    return _digest({name.as_posix(): _PACKAGE / name for name in kept})


@cache
def plug_in_version(name: str) -> str | None:
    """Return a digest of a plug-in's version and files; None if there is no such plug-in."""
    policy = name.removeprefix("policy ")
    if (
        entry := plug_in_named(name) if policy == name else installed("policy").get(policy)
    ) is None:
        return None
    listed = {
        name.as_posix(): Path(name.locate())
        for name in (entry.dist and entry.dist.files) or ()
        if not name.parts[0].endswith((".dist-info", ".egg-info", "..")) and name.suffix != ".pyc"
    }
    heading = f"{entry.value} {entry.dist and entry.dist.version}"
    return _digest(listed | dict(_checked_out(entry.module)), heading)


def _checked_out(module: str) -> Iterator[tuple[str, Path]]:
    """Yield the files that no installer lists: the module's package, and what it imports nearby."""
    spec = find_spec(module.partition(".")[0])
    libraries = [*site.getsitepackages(), site.getusersitepackages()]
    for top in map(Path, spec.submodule_search_locations or [str(spec.origin)] if spec else ()):
        if top.parent in map(Path, libraries):
            continue
        files = sorted(_files_in(top)) if top.is_dir() else [top]
        finder = ModuleFinder([str(top.parent)], excludes=[_PACKAGE.name])
        for file in (file for file in files if file.suffix == ".py"):
            name = ".".join(file.relative_to(top.parent).with_suffix("").parts)
            # The finder fails on namespace packages, and on broken files that nothing imports.
            with suppress(SyntaxError, ImportError, AttributeError):
                finder.import_hook(name)
        imported = (getattr(found, "__file__", None) for found in finder.modules.values())
        for file in (*files, *map(Path, filter(None, imported))):
            yield os.path.relpath(file, top.parent).replace(os.sep, "/"), file


def _files_in(package: Path) -> Iterator[Path]:
    for folder, inner, names in os.walk(package):
        inner[:] = [name for name in inner if not name.startswith((".", "__pycache__"))]
        if _RESULT_MARKS & {*names} and Path(folder) != package:
            inner.clear()
        else:
            yield from (Path(folder, name) for name in names if not name.startswith("."))


def _digest(files: Mapping[str, Path], heading: str = "") -> str:
    digest = hashlib.sha256(heading.encode())
    for name, file in sorted(files.items()):
        if file.is_file():
            digest.update(os.fsencode(name) + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()
