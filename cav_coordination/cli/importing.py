"""Write an imported scenario without losing what was there."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from ..analysis.output import set_aside, writing
from ..errors import InputError


def write_imported(files: Mapping[Path, bytes], sources: Collection[Path], force: bool) -> None:
    """Write files that share a folder. With `force`, others of those names are set aside."""
    folder = next(iter(files)).parent
    with writing(folder):
        for file in filter(Path.is_dir, files):
            raise InputError(f"{file}: is a folder; give --out a file name, such as junction.yaml")
        others = [file for file in files if _would_lose(file, files[file])]
        for file in filter(Path.exists, others):
            if any(source.exists() and file.samefile(source) for source in sources):
                raise InputError(f"{file}: is what the import reads. Choose another --out.")
        if others and not force:
            advice = "choose another --out, or replace it with --force"
            raise InputError(f"{others[0]}: exists; {advice}")
        set_aside(folder, [file.name for file in others], "a scenario", inputs_too=True)
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            file.write_bytes(content)


def _would_lose(file: Path, content: bytes) -> bool:
    try:
        return file.stat().st_size > 0 and file.read_bytes() != content
    except OSError:
        return os.path.lexists(file)
