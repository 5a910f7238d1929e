"""SciPy's graph searches, on nodes that go by any name. SciPy is slow to import, so that waits."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Generic, TypeVar

import numpy as np

Node = TypeVar("Node", bound=Hashable)


class Digraph(Generic[Node]):
    """Each cost is above 0. The order of the nodes decides between ways that cost the same."""

    def __init__(self, nodes: Iterable[Node], costs: Mapping[tuple[Node, Node], float]) -> None:
        from scipy.sparse import csr_matrix

        self.nodes = list(nodes)
        self.numbers = {node: number for number, node in enumerate(self.nodes)}
        ends = np.array([self.numbers[node] for edge in costs for node in edge], dtype=int)
        entries = list(costs.values()), (ends[::2], ends[1::2])
        self.matrix = csr_matrix(entries, shape=(len(self.nodes),) * 2)


def groups_of(
    nodes: Iterable[Node], edges: Iterable[tuple[Node, Node]], connection: str = "weak"
) -> dict[Node, int]:
    """Number the groups that edges join. In a `strong` one, each node leads to every other."""
    from scipy.sparse.csgraph import connected_components

    graph = Digraph(nodes, dict.fromkeys(edges, 1.0))
    groups = connected_components(graph.matrix, connection=connection)[1]
    return dict(zip(graph.nodes, groups.tolist(), strict=True))


class Search(Generic[Node]):
    """The cheapest ways to all nodes, from whichever of the starts is nearest."""

    def __init__(self, graph: Digraph[Node], starts: Collection[Node]) -> None:
        from scipy.sparse.csgraph import dijkstra

        self._graph, first = graph, [graph.numbers[start] for start in starts]
        self._costs, self._before, _ = dijkstra(
            graph.matrix, indices=first, return_predecessors=True, min_only=True
        )

    def cost(self, node: Node) -> float:
        """Return the cost of the way to a node, which is infinite if there is none."""
        return float(self._costs[self._graph.numbers[node]])

    def reaches(self, node: Node) -> bool:
        """Return whether any way leads to a node."""
        return self.cost(node) < math.inf

    def way(self, node: Node) -> list[Node]:
        """Return the nodes from the start to one that is reached."""
        way = [self._graph.numbers[node]]
        while self._before[way[-1]] >= 0:
            way.append(self._before[way[-1]])
        return [self._graph.nodes[number] for number in reversed(way)]
