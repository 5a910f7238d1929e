"""Coordination of connected automated vehicles at signal-free intersections."""

from pkgutil import extend_path

# A checkout hides the installed package, which holds the generated messages.
__path__ = extend_path(__path__, __name__)
