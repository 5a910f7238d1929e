"""The error that reaches users as a message, without a traceback."""


class InputError(ValueError):
    """Bad input. The text names the file, the key and the fix."""
