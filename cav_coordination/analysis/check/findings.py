"""What the checker reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    """A broken rule or, if `is_note`, something that the record allows and a reader should know."""

    kind: str
    trips: tuple[str, ...]
    time: float | None
    message: str
    is_note: bool = False

    def __str__(self) -> str:
        when = "" if self.time is None else f" at t = {self.time:.3f} s"
        text = f"{self.kind}{when}: {self.message}"
        # Ids come from a file, and must not steer the terminal.
        return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
