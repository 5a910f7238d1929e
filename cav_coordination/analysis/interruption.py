"""End on Ctrl-C, SIGTERM and SIGHUP alike, but never in the middle of keeping a result."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class Interrupted(KeyboardInterrupt):
    """A signal has asked the program to end."""

    def __init__(self, number: int) -> None:
        self.exit_code = 128 + number


class _Holding(threading.local):
    """Handlers run in the main thread, so only its blocks hold a signal back."""

    depth = 0
    held: Interrupted | None = None


_holding = _Holding()


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """Raise `Interrupted` for each of these signals that is not being ignored, as under nohup."""
    is_ending = False

    def interrupt(number: int, _: object) -> None:
        nonlocal is_ending
        # A shell or a job scheduler may send its signal twice. Only Ctrl-C insists.
        if is_ending and number != signal.SIGINT:
            return
        is_ending, _holding.held = True, Interrupted(number)
        _raise_what_is_held()

    with ExitStack() as handlers:
        for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                handlers.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold `Interrupted` back until the block has ended."""
    _holding.depth += 1
    try:
        yield
    finally:
        _holding.depth -= 1
        _raise_what_is_held()


def _raise_what_is_held() -> None:
    if not _holding.depth and (held := _holding.held):
        _holding.held = None
        raise held
