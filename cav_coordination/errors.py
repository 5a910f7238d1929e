"""The error that reaches users as a message, without a traceback."""


class InputError(ValueError):
    """Bad input. The text names the file, the key and the fix."""


class Gridlock(RuntimeError):
    """A run in which vehicles remain and none can move. The text says what blocks them."""
