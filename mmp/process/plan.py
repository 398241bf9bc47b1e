"""A process plan, and its graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from mmp.base import inputs
from mmp.base.errors import InputError
from mmp.base.frozen import settle
from mmp.geometry.surfaces import Cylinder, Surface, checked_surface
from mmp.geometry.units import MILLIMETRES_PER_UNIT
from mmp.process.setup import Setup
from mmp.process.tolerance import Tolerance

if TYPE_CHECKING:
    import networkx as nx

Node = tuple[str | int, ...]


@dataclass(frozen=True)
class Plan:
    """`setups` in the order of work, and the drawing's `tolerances`. All lengths are in `units`, "mm" or "in".

    `surfaces` is completed from the setups, so it need only list surfaces that none of them makes.
    """

    name: str
    _: KW_ONLY
    setups: Sequence[Setup]
    tolerances: Sequence[Tolerance] = ()
    units: str = "mm"
    surfaces: Sequence[Surface] = ()

    def __post_init__(self) -> None:
        inputs.text(self.name, "name")
        inputs.choice(self.units, "units", tuple(MILLIMETRES_PER_UNIT))
        setups = tuple(
            inputs.instance(setup, "an entry of setups", Setup, "a Setup object")
            for setup in inputs.items(self.setups, "setups")
        )
        tolerances = tuple(
            inputs.instance(tolerance, "an entry of tolerances", Tolerance, "a tolerance, such as gauges.position(...)")
            for tolerance in inputs.items(self.tolerances, "tolerances")
        )
        if not setups:
            raise InputError("the plan has no setups.", "Add the setup that makes the first surfaces.")
        inputs.distinct((setup.name for setup in setups), "the setup")
        inputs.distinct((tolerance.name for tolerance in tolerances), "the tolerance")
        settle(self, setups=setups, tolerances=tolerances)
        settle(self, surfaces=self._all_surfaces())
        self._check_order()
        for surface in self.surfaces:
            if isinstance(surface, Cylinder) and surface.fit is not None and self.units != "mm":
                raise InputError(
                    f'surface "{surface.name}" has an ISO fit, and the plan is in inches.', "Give its limits instead."
                )

    def _all_surfaces(self) -> tuple[Surface, ...]:
        found = [
            checked_surface(surface, "an entry of surfaces") for surface in inputs.items(self.surfaces, "surfaces")
        ]
        for setup in self.setups:
            found += [*setup.makes, *(link.on for link in setup.links)]
        for tolerance in self.tolerances:
            found += tolerance.surfaces
        surfaces = tuple(dict.fromkeys(found))
        inputs.distinct((surface.name for surface in surfaces), "the surface name")
        return surfaces

    def _check_order(self) -> None:
        made: dict[str, None] = {}
        for setup in self.setups:
            if not made and setup.links:
                raise InputError(
                    f'setup "{setup.name}" is the first, so its links have nothing to rest on.',
                    "Put before it a setup without links, which makes the raw surfaces.",
                )
            if made and not setup.links:
                raise InputError(
                    f'setup "{setup.name}" has no links, and only the first setup may have none.',
                    "Say where the fixture touches the part.",
                )
            for rank, link in enumerate(setup.links, 1):
                if link.on.name not in made:
                    raise InputError(
                        f'setup "{setup.name}", link {rank} rests on "{link.on.name}", which no earlier setup makes.',
                        f"Surfaces made so far: {', '.join(made)}.",
                    )
            made.update(dict.fromkeys(surface.name for surface in setup.makes))
        for tolerance in self.tolerances:
            for surface in tolerance.surfaces:
                if surface.name not in made:
                    raise InputError(
                        f'tolerance "{tolerance.name}" refers to "{surface.name}", which no setup makes.',
                        f"Add it to the makes of a setup. Surfaces made: {', '.join(made)}.",
                    )

    def graph(self) -> nx.DiGraph[Node]:
        """The plan as a new directed graph, whose edges follow the flow of error.

        Nodes are ("setup", name), ("surface", name, setup that made it), ("link", setup, rank) and
        ("tolerance", name). Each has the attributes `kind` and `value`. Links and their edges also have `rank`.
        """
        import networkx as nx

        graph: nx.DiGraph[Node] = nx.DiGraph(name=self.name)
        latest: dict[str, Node] = {}

        def add(value: object, *node: str | int, **attributes: int) -> Node:
            graph.add_node(node, kind=node[0], value=value, **attributes)
            return node

        for setup in self.setups:
            setup_node = add(setup, "setup", setup.name)
            for rank, link in enumerate(setup.links, 1):
                link_node = add(link, "link", setup.name, rank, rank=rank)
                graph.add_edges_from([(latest[link.on.name], link_node), (link_node, setup_node)], rank=rank)
            for surface in setup.makes:
                latest[surface.name] = add(surface, "surface", surface.name, setup.name)
                graph.add_edge(setup_node, latest[surface.name])
        for tolerance in self.tolerances:
            node = add(tolerance, "tolerance", tolerance.name)
            graph.add_edges_from((latest[surface.name], node) for surface in tolerance.surfaces)
        return graph

    def dependencies(self) -> dict[str, tuple[str, ...]]:
        """For each tolerance, the setups whose errors can reach it, in the order of work."""
        import networkx as nx

        graph = self.graph()
        behind = {tolerance.name: nx.ancestors(graph, ("tolerance", tolerance.name)) for tolerance in self.tolerances}
        return {
            name: tuple(setup.name for setup in self.setups if ("setup", setup.name) in nodes)
            for name, nodes in behind.items()
        }
