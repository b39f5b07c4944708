"""Pictures of a site."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib
import networkx as nx
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mechanisms import MHZ, Assignment
from mechanisms.band import subtract

from ..errors import BadInput
from ..sensing.detectors import Occupancy, channels
from ..site import Site

# Past this many devices, names would only hide the picture.
_MOST_LABELS = 60
# A name with two dollar signs is a name, not a formula.
_plain_text = matplotlib.rc_context({"text.parse_math": False})


def _save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=120)
    except (OSError, ValueError) as error:
        raise BadInput(
            f"{path} cannot be written: {error}. Name a .png, .svg or .pdf in a folder that exists."
        ) from None


@_plain_text
def plot_assignments(site: Site, assignments: Mapping[str, Assignment], path: Path) -> None:
    """Each assignment's bands, beside the interference graph."""
    colours = {entity: f"C{at % 10}" for at, entity in enumerate(site.entities)}
    height = len(assignments) * (1.2 + 0.22 * min(len(site.devices), _MOST_LABELS))
    figure = Figure(figsize=(13, max(4.5, height)), layout="constrained")
    panels = figure.subplot_mosaic([[name, "graph"] for name in assignments], width_ratios=[3, 2])
    for name, assignment in assignments.items():
        _draw_bands(panels[name], site, assignment, colours)
    _draw_graph(panels["graph"], site, colours)
    handles = [Patch(color=colour, label=entity) for entity, colour in list(colours.items())[:10]]
    figure.legend(handles=handles, loc="outside lower center", ncols=10, frameon=False)
    _save(figure, path)


@_plain_text
def plot_scan(site: Site, found: Occupancy, path: Path) -> None:
    figure = Figure(figsize=(13, 4.5), layout="constrained")
    axes = figure.subplots()
    trace = found.sweep.within(site.band.low_hz, site.band.high_hz).blocks(site.band.width_hz / 2000)
    axes.plot(trace.centers_hz / MHZ, trace.levels_db, linewidth=0.8)
    for bands, colour, label in (
        (found.occupied, "#f6c6c2", "occupied"),
        (found.uncovered, "0.88", "not covered"),
    ):
        for at, band in enumerate(bands):
            axes.axvspan(
                band.low_hz / MHZ, band.high_hz / MHZ, color=colour, label=None if at else label, zorder=0
            )
    if numbered := {
        channel.center_hz / MHZ: str(number) for number, channel in channels(site.band, site.plan) if number
    }:
        axes.secondary_xaxis("top", xlabel="Channel").set_xticks(list(numbered), list(numbered.values()))
    axes.set(
        xlim=(site.band.low_hz / MHZ, site.band.high_hz / MHZ), xlabel="MHz", ylabel="dB over the noise floor"
    )
    if found.closed:
        axes.legend()
    _save(figure, path)


def _draw_bands(axes: Axes, site: Site, assignment: Assignment, colours: Mapping[str, str]) -> None:
    grants = assignment.grants.values()
    axes.barh(
        range(len(grants)),
        [grant.band.width_hz / MHZ for grant in grants],
        left=[grant.band.low_hz / MHZ for grant in grants],
        color=[colours[grant.entity] for grant in grants],
    )
    for hole in subtract([site.band], site.problem.free):
        axes.axvspan(hole.low_hz / MHZ, hole.high_hz / MHZ, color="0.88")
    if len(grants) <= _MOST_LABELS:
        axes.set_yticks(range(len(grants)), list(assignment.grants))
    axes.set(xlim=(site.band.low_hz / MHZ, site.band.high_hz / MHZ), xlabel="MHz")
    axes.set_title(f"{assignment.mechanism}: total value {assignment.total_value:.2f}")
    axes.invert_yaxis()


def _draw_graph(axes: Axes, site: Site, colours: Mapping[str, str]) -> None:
    few, graph = len(site.devices) <= _MOST_LABELS, site.everyone.graph
    if graph is None:
        graph = nx.complete_graph(list(site.devices)) if few else nx.empty_graph(list(site.devices))
    fills = [colours[site.devices[name].entity] for name in graph]
    where = site.drawing_positions()
    nx.draw_networkx(
        graph,
        where,
        ax=axes,
        with_labels=False,
        node_color=fills,
        node_size=120 if few else 8,
        edge_color="0.75",
    )
    for name in site.devices if few else ():
        axes.annotate(name, where[name], (0, 8), textcoords="offset points", ha="center", fontsize=8)
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title("All devices interfere" if site.everyone.is_one_domain else "Interference")
