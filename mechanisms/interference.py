"""Interference graphs: an edge joins two devices that must not share spectrum."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from .errors import InvalidProblem

if TYPE_CHECKING:
    import networkx as nx

MAX_EDGES = 1_000_000


def require_few_edges(count: int) -> None:
    if count > MAX_EDGES:
        raise InvalidProblem(
            f"{count:,} pairs of devices interfere, and the limit is {MAX_EDGES:,}. "
            "Split the site, or treat it as one collision domain with sas.",
            "graph",
        )


def graph_from_edges(devices: Iterable[str], edges: Iterable[Sequence[str]]) -> nx.Graph[str]:
    """The graph with these edges. A device in no edge interferes with nobody."""
    import networkx as nx

    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(devices)
    for one, other in edges:
        for name in (one, other):
            if name not in graph:
                raise InvalidProblem(
                    f"an edge names the unknown device {name}. Add it or fix the name.", "graph"
                )
        graph.add_edge(one, other)
    return graph


def graph_from_positions(positions_m: Mapping[str, Sequence[float]], range_m: float) -> nx.Graph[str]:
    """The graph that joins devices at most `range_m` apart."""
    from scipy.spatial import KDTree

    names = list(positions_m)
    if not names:
        return graph_from_edges((), ())
    tree = KDTree(list(positions_m.values()))
    require_few_edges((tree.count_neighbors(tree, range_m) - len(names)) // 2)
    return graph_from_edges(names, ((names[i], names[j]) for i, j in sorted(tree.query_pairs(range_m))))
