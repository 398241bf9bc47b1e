"""From a plan to its compiled model: walk the plan's graph, seating and cutting, then build the gauges."""

import networkx as nx
import numpy as np

from mmp.base import inputs
from mmp.base.errors import InputError
from mmp.geometry.frame import Frame, unit
from mmp.geometry.outline import Extent
from mmp.geometry.surfaces import Cylinder
from mmp.geometry.torsor import TorsorSpace
from mmp.geometry.units import ANGLE_TOLERANCE, MILLIMETRES_PER_UNIT
from mmp.model.assembly import Assembly
from mmp.model.compiled import Model
from mmp.model.criteria import Criterion, fit_check, floating_stage, size_check
from mmp.model.forms import Forms, union
from mmp.model.gauge import Gauge
from mmp.model.ledger import FreeMotion, Ledger
from mmp.model.seating import Deviation, Locator, Seating
from mmp.model.stages import Stage
from mmp.model.touching import Rules
from mmp.process.advice import advise
from mmp.process.links import CylinderLink, Link
from mmp.process.plan import Plan
from mmp.process.setup import Setup
from mmp.process.tolerance import Tolerance
from mmp.variation.strategies import Variation


def compile_plan(plan: Plan) -> Model:
    """Raises InputError for a link that drives nothing, or a free motion that a tolerance can see."""
    compiler = _Compiler(inputs.instance(plan, "plan", Plan, "a Plan object, for instance from mmp.load(path)"))
    graph = plan.graph()
    # Every setup is added to the graph before the tolerances, so the gauges see the finished part.
    position = {node: index for index, node in enumerate(graph)}
    for node in nx.lexicographical_topological_sort(graph, key=position.__getitem__):
        value = graph.nodes[node]["value"]
        if isinstance(value, Setup):
            compiler.machine(value)
        elif isinstance(value, Tolerance):
            compiler.inspect(value)
    return compiler.finish()


class _Compiler:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        made = list(dict.fromkeys(surface for setup in plan.setups for surface in setup.makes))
        centre = np.mean([surface.frame.origin for surface in made], axis=0)
        size = max(float(np.linalg.norm(surface.frame.origin - centre)) + surface.reach for surface in made)
        self.ledger = Ledger(TorsorSpace(centre, size), 1e-3 / MILLIMETRES_PER_UNIT[plan.units])
        self.state: dict[str, Deviation] = {}
        self.seatings: dict[str, Seating] = {}
        self.loading: list[Criterion] = []
        self.assemblies: dict[object, Assembly] = {}
        self.gauges: dict[str, Gauge] = {}

    def machine(self, setup: Setup) -> None:
        pose = self._locate(setup) if setup.links else Forms.zero(6)
        for surface, variation in setup.makes.items():
            cut = self._vary(
                f"{setup.name}.{surface.name}", "machining", setup, variation, surface.frame, surface.extent
            )
            self.state[surface.name] = Deviation(cut.torsor - pose, cut.size, cut.own)

    def inspect(self, tolerance: Tolerance) -> None:
        key, after = (tolerance.datums, tolerance.association), len(self.loading)
        if key not in self.assemblies:
            name = f"gauge{len(self.assemblies) + 1}"
            self.assemblies[key] = Assembly(self.ledger, name, tolerance, self.state, after)
        name = f"tolerance{len(self.gauges) + 1}"
        self.gauges[tolerance.name] = Gauge(self.ledger, name, tolerance, self.assemblies[key], self.state, after)

    def finish(self) -> Model:
        sizes = [
            size_check(self.ledger, surface, self.state[surface.name].size)
            for surface in self.plan.surfaces
            if isinstance(surface, Cylinder) and surface.limits is not None and surface.name in self.state
        ]
        fits = {assembly.fit.name: assembly.fit for assembly in self.assemblies.values() if assembly.fit is not None}
        warnings = tuple(dict.fromkeys([*advise(self.plan), *self.ledger.warnings]))
        checks = (*sizes, *self.loading, *fits.values())
        return Model(self.plan, self.ledger, self.seatings, self.gauges, checks, warnings)

    def _vary(
        self, name: str, kind: str, setup: Setup, variation: Variation, frame: Frame, extent: Extent
    ) -> Deviation:
        symbols, element = self.ledger.vary(name, kind, setup.name, variation, extent)
        return Deviation.stated(self.ledger, frame, element.parameters, symbols)

    def _locator(self, setup: Setup, rank: int, link: Link) -> Locator:
        part, fixture, clearance = self.state[link.on.name], Deviation.none(), None
        if link.variation is not None:
            fixture = self._vary(
                f"{setup.name}.fixture{rank}", "fixture", setup, link.variation, link.frame, link.extent
            )
        if isinstance(link, CylinderLink) and link.diameter is not None:
            excess = self.ledger.length(link.diameter - link.on.diameter) + fixture.size - part.size
            clearance = excess * (link.on.material_sign / 2)
        place = f'setup "{setup.name}", link {rank} (on "{link.on.name}")'
        return Locator(f"{setup.name}.link{rank}", place, link, part, fixture, clearance)

    def _locate(self, setup: Setup) -> Forms:
        ledger, first_stage = self.ledger, len(self.ledger.stages)
        locators = [self._locator(setup, rank, link) for rank, link in enumerate(setup.links, 1)]
        seating = self.seatings[setup.name] = Seating(ledger, setup.name, setup.name, locators, Rules())
        for variable, motion in zip(seating.free.tolist(), seating.free_motions.T, strict=True):
            axis = unit(motion[:3]) if np.linalg.norm(motion[:3]) > ANGLE_TOLERANCE else None
            located = tuple(link.on for link in setup.links)
            ledger.free[variable] = FreeMotion(
                setup.name, ledger.space.describe(motion), located, located[0].slant, axis
            )
            ledger.noise = max(ledger.noise, seating.noise)
        if seating.floats:
            self._float(setup, seating, first_stage)
        return seating.pose

    def _float(self, setup: Setup, seating: Seating, first_stage: int) -> None:
        """Add the setup's play, before the contacts that move with it and after those that do not."""
        ledger = self.ledger
        moved = union(link.variables for link in seating.floats)
        before: list[Stage] = []
        behind: list[Stage] = []
        for stage in ledger.stages[first_stage:]:
            follows = bool(np.isin(stage.reads, moved).any())
            (behind if follows else before).append(stage)
            moved = union([moved, stage.variables]) if follows else moved
        following = union(stage.variables for stage in behind)
        for link in seating.floats:
            if np.any(np.abs(link.offset.over(following)) > seating.noise):
                raise InputError(
                    f"{link.place} floats in a direction that a flat locator sets while the part tilts on an earlier "
                    "floating link. mmp cannot bound that.",
                    "Make it a diamond pin, with across square to that direction, or replace the flat by a point link.",
                )
        play = floating_stage(ledger, seating.floats, f'the loading of setup "{setup.name}"', ignored=following)
        ledger.stages[first_stage:] = [*before, play, *behind]
        self.loading.append(fit_check(f"loading in {setup.name}", "loading", play, after=len(self.loading)))
