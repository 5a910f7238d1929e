"""A process inherits an ignored signal, as from a test runner under nohup."""

import signal
from contextlib import ExitStack, contextmanager


@contextmanager
def hang_ups_heard():
    """Processes that start in here get SIGHUP's default action."""
    with ExitStack() as stack:
        if hasattr(signal, "SIGHUP"):
            stack.callback(
                signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, signal.SIG_DFL)
            )
        yield
