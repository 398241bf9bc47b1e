"""A tolerance's virtual gauge: its zones on an assembly, and the mobility that they can feel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mmp.base.arrays import Array, Indices
from mmp.geometry.surfaces import Cylinder, Surface
from mmp.model.assembly import Assembly, departure
from mmp.model.criteria import Criterion
from mmp.model.features import Feature, verification_points, visible_components
from mmp.model.forms import Forms, union
from mmp.model.ledger import Ledger
from mmp.model.margins import Margins
from mmp.model.mobility import felt_mobility
from mmp.model.reduction import reduce
from mmp.model.seating import Deviation
from mmp.process.tolerance import Tolerance


class Gauge:
    """The gauge's unbounded mobility is `variables = mobility @ u`, less the motions that change no gap."""

    def __init__(
        self,
        ledger: Ledger,
        name: str,
        tolerance: Tolerance,
        assembly: Assembly,
        state: Mapping[str, Deviation],
        after: int,
    ) -> None:
        self.tolerance, self.assembly = tolerance, assembly
        self._ledger, self._name = ledger, name
        together = not tolerance.locates and tolerance.combined and len(tolerance.of) > 1
        apart = not tolerance.locates and not together
        self._slid: list[Indices] = []
        shared = np.eye(6)[:, 3:] @ self._slides("zones", ("tx", "ty", "tz")) if together else Forms.zero(6)
        features, seen = [], []
        for surface in tolerance.of:
            torsor = assembly.seating.pose + state[surface.name].torsor + shared
            components = ledger.space.to_local(surface.frame)[visible_components(surface)] @ torsor
            seen.append(ledger.resolve(components[:2] if apart else components))
            if apart:
                names = ("tx", "ty") if isinstance(surface, Cylinder) else ("tz",)
                components += np.eye(len(components))[:, 2:] @ self._slides(f"{surface.name}.zone", names)
            labels, points = verification_points(surface, ledger.space.size)
            features.append(Feature(surface, labels, points @ components, self._half_width(surface, state)))
        self.features = tuple(features)
        self.own_symbols = sorted(symbol for surface in tolerance.of for symbol in state[surface.name].own)
        slides = union(self._slid)
        shifting = union([assembly.seating.free, slides]) if together else assembly.seating.free
        basis, unabsorbed = felt_mobility(ledger, tolerance, seen, shifting)
        self.variables, self.mobility = _combined(
            [(shifting, basis), *([(slides, np.eye(len(slides)))] if apart else [])]
        )
        stated = Margins.join([feature.centred_margins() if apart else feature.margins() for feature in features])
        rows = replace(stated, inputs=ledger.resolve(stated.inputs).without(ledger.free))
        self.criterion = self._criterion(rows, (shifting, basis), unabsorbed, after)

    def _slides(self, name: str, parameters: Sequence[str]) -> Forms:
        self._slid.append(self._ledger.new_variables(len(parameters)))
        return self._ledger.declare(
            f"{self._name}.{name}", "mobility", None, parameters, Forms.identity(self._slid[-1])
        )

    def _half_width(self, surface: Surface, state: Mapping[str, Deviation]) -> Forms:
        ledger, modifier = self._ledger, self.tolerance.modifier
        half = ledger.length(self.tolerance.value / 2)
        if modifier is None:
            return half
        assert isinstance(surface, Cylinder) and surface.limits is not None
        bonus = ledger.resolve(
            departure(ledger, surface, state[surface.name], modifier, surface.condition_size(modifier))
        )
        excess = bonus - ledger.length(surface.limits[1] - surface.limits[0])
        if ledger.can_exceed(excess, 1e-6):
            bonus -= (excess + ledger.absolute(excess)) * 0.5
        return half + ledger.declare(f"{self._name}.{surface.name}", "bonus", None, ("bonus",), bonus) * 0.5

    def _criterion(self, rows: Margins, free: tuple[Indices, Array], unabsorbed: Forms, after: int) -> Criterion:
        tolerance, assembly = self.tolerance, self.assembly
        widths = [s.limits[1] - s.limits[0] for s in tolerance.of if isinstance(s, Cylinder) and s.limits is not None]
        scale = (tolerance.value or max(widths)) / self._ledger.micron
        centred = reduce(replace(rows, inputs=rows.inputs.without(assembly.floats)).moving(*free))
        criterion = Criterion(tolerance.name, "tolerance", scale, centred, after, assembly.fit, assembly.play)
        if assembly.play is None:
            return criterion
        offsets = [link.offset for link in assembly.seating.floats]
        usable, understated = assembly.usable_play(Forms.stack([unabsorbed, *offsets]))
        if understated:
            self._ledger.warnings.append(
                f'tolerance "{tolerance.name}": tilting on a floating datum would move the contact of a later plane '
                "datum. The gauge shifts there but does not tilt, so it may understate the gap, and never fails a part."
            )
        elif not np.any(np.abs(unabsorbed.over(assembly.floats)) > 1e-7):
            return replace(criterion, unplayed=centred)
        guards = Margins.join([link.margins for link in assembly.seating.floats]).as_guards()
        guards = replace(guards, inputs=guards.inputs.without(self._ledger.free))
        pieces = reduce(Margins.join([rows, guards]).moving(*_combined([free, (assembly.floats, usable)])))
        # One datum whose fit has a closed form fits best when centred. Otherwise any allowed place must do.
        centres = len(offsets) == 1 and not any(piece.mobility for piece in assembly.play.fit)
        unplayed = centred if centres else reduce(rows.moving(*free))
        return replace(criterion, pieces=pieces, unplayed=unplayed, understated=understated)


def _combined(groups: Sequence[tuple[Indices, Array]]) -> tuple[Indices, Array]:
    """Several groups of variables, each with a basis of its own, as one."""
    variables = union(group for group, _ in groups)
    return variables, np.hstack([Forms(group, basis.T).over(variables).T for group, basis in groups])
