"""The roadside node under its former name."""

from ..runtime import run_node
from .roadside import RoadsideNode


def main() -> int:
    """Run the node."""
    return run_node("pedestrians", RoadsideNode)
