"""The part assembled to a gauge's datums. Tolerances with the same datums share one assembly."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mmp.base.arrays import Array
from mmp.geometry.surfaces import Cylinder, Plane
from mmp.geometry.units import ANGLE_TOLERANCE
from mmp.model.criteria import Criterion, fit_check, floating_stage
from mmp.model.forms import Forms, union
from mmp.model.ledger import Ledger
from mmp.model.seating import Deviation, Locator, Seating
from mmp.model.stages import Contact, Floating
from mmp.model.touching import Rules
from mmp.process.links import CylinderLink, PlaneLink
from mmp.process.tolerance import Datum, Tolerance


class Assembly:
    """`floats` are the variables of the floating datums' play, and `fit` checks that those datums fit at all."""

    def __init__(
        self, ledger: Ledger, name: str, tolerance: Tolerance, state: Mapping[str, Deviation], after: int
    ) -> None:
        self._ledger = ledger
        datums, first_stage = tolerance.datum_features, len(ledger.stages)
        locators = [
            self._locator(f"{name}.datum{rank}", f'tolerance "{tolerance.name}", datum {rank}', datum, state)
            for rank, datum in enumerate(datums, 1)
        ]
        self.seating = Seating(ledger, name, None, locators, Rules(True, tolerance.association == "minimax"))
        self.floats = union(link.variables for link in self.seating.floats)
        self._tilting = self._pin_contacts(first_stage)
        self.play: Floating | None = None
        self.fit: Criterion | None = None
        if self.seating.floats:
            basis, understated = self.usable_play(Forms.stack([link.offset for link in self.seating.floats]))
            self.play = floating_stage(ledger, self.seating.floats, f'tolerance "{tolerance.name}"', basis)
            title = " | ".join(_title(datum) for datum in datums)
            self.fit = fit_check(f"fit of datums {title}", "datum fit", self.play, after, understated)

    def _locator(self, name: str, place: str, datum: Datum, state: Mapping[str, Deviation]) -> Locator:
        surface, deviation = datum.surface, state[datum.surface.name]
        place = f'{place} ("{surface.name}")'
        if isinstance(surface, Plane):
            return Locator(name, place, PlaneLink(surface), deviation, Deviation.none())
        clearance = None
        if datum.modifier is not None:
            boundary = datum.virtual_size or surface.condition_size(datum.modifier)
            clearance = departure(self._ledger, surface, deviation, datum.modifier, boundary) * 0.5
        return Locator(name, place, CylinderLink(surface), deviation, Deviation.none(), clearance)

    def _pin_contacts(self, first_stage: int) -> dict[int, Array]:
        """Seat the plane datums as if the play were centred. Returns how the play would change each misfit."""
        tilting = {}
        for index, stage in enumerate(self._ledger.stages[first_stage:], first_stage):
            if isinstance(stage, Contact) and len(self.floats):
                tilting[int(stage.variables[0])] = stage.misfit.over(self.floats)
                self._ledger.stages[index] = replace(stage, misfit=stage.misfit.without(self.floats))
        return tilting

    def usable_play(self, seen: Forms) -> tuple[Array, bool]:
        """A basis of the play that moves no contact which `seen` depends on, and whether that is less than all."""
        contacts = np.array(sorted(self._tilting), dtype=np.intp)
        felt = contacts[np.linalg.norm(seen.over(contacts), axis=0) > ANGLE_TOLERANCE]
        if not len(felt):
            return np.eye(len(self.floats)), False
        _, strengths, mix = np.linalg.svd(np.vstack([self._tilting[contact] for contact in felt.tolist()]))
        lost = int(np.sum(strengths > ANGLE_TOLERANCE))
        return mix[lost:].T, lost > 0


def departure(ledger: Ledger, surface: Cylinder, deviation: Deviation, modifier: str, boundary: float) -> Forms:
    """How far the real diameter has moved from `boundary`, away from the material condition `modifier`."""
    return (ledger.length(boundary - surface.diameter) - deviation.size) * surface.material_side(modifier)


def _title(datum: Datum) -> str:
    size = "" if datum.virtual_size is None else f" {datum.virtual_size:.10g}"
    return datum.surface.name + (f" ({datum.modifier}{size})" if datum.modifier else "")
