"""Write an imported scenario without losing what was there."""

from collections.abc import Collection, Mapping
from pathlib import Path

from ..analysis.output import set_aside, writing
from ..errors import InputError
from ..scenario.reading.saving import write_new


def write_imported(files: Mapping[Path, bytes], sources: Collection[Path], force: bool) -> None:
    """Write files that share a folder. With `force`, others of those names are set aside."""
    folder = next(iter(files)).parent
    with writing(folder):
        others = [file for file in files if file.is_file() and file.read_bytes() != files[file]]
        for file in others:
            if any(source.exists() and file.samefile(source) for source in sources):
                raise InputError(f"{file}: is what the import reads. Choose another --out.")
    if force:
        set_aside(folder, [file.name for file in others], "a scenario", inputs_too=True)
    write_new(files, force=False)
