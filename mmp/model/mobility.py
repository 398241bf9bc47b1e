"""Which of a gauge's unbounded motions its zones can feel, and whether a setup's free motions stay hidden.

The distinction matters because a motion without limits takes up a whole deviation, however faint its effect. An
effect that the rounding of typed coordinates could explain is therefore no mobility. That errs on the safe side.
"""

from collections.abc import Sequence

import numpy as np

from mmp.base.arrays import Array, Indices
from mmp.geometry.surfaces import Cylinder, Surface
from mmp.geometry.units import ROUNDING, noise_level
from mmp.model.forms import Forms
from mmp.model.ledger import Ledger
from mmp.model.seating import WEAK_LEVERAGE
from mmp.process.tolerance import Tolerance


def felt_mobility(
    ledger: Ledger, tolerance: Tolerance, seen: Sequence[Forms], variables: Indices
) -> tuple[Array, Forms]:
    """A basis of the motions of `variables` that change the surfaces, and what those motions cannot take up.

    `seen` has the components of each toleranced surface that count, tilts first, as forms of variables.
    """
    observer = f'tolerance "{tolerance.name}"'
    datums = max((datum.surface.slant for datum in tolerance.datum_features), default=0.0)
    owner = np.repeat(np.arange(len(seen)), [len(components) for components in seen])
    noise = np.array([noise_level(surface.slant, datums) for surface in tolerance.of])[owner]
    everything = Forms.stack(seen)
    motions = everything.over(variables)
    mix = np.linalg.svd(motions / noise[:, None], full_matrices=False)[2]
    # Surface by surface, since rounding that many surfaces share would add up to look like an effect.
    effects = np.sqrt((owner == np.arange(len(seen))[:, None]) @ (motions @ mix.T) ** 2)[owner]
    felt = (effects > noise[:, None]).any(axis=0)
    strengths = effects.max(axis=0)[felt]
    basis = mix[felt].T / strengths
    rest = _beyond(everything, motions @ basis)
    ledger.refuse_free_motion(rest, observer, np.maximum(noise, ledger.noise))
    _refuse_short_levers(ledger, tolerance, everything, motions, owner)
    if felt.sum() == len(everything):
        ledger.warnings.append(f"{observer} limits nothing: its zone can follow any error. Add a datum.")
    if strengths.min(initial=1) < WEAK_LEVERAGE:
        ledger.warnings.append(
            f"{observer} takes up errors by moving its gauge {1 / strengths.min():.0f} times as far, because its "
            "surfaces are not quite parallel to a motion that the datums leave free. Check their directions."
        )
    return basis, rest


def _beyond(forms: Forms, motions: Array) -> Forms:
    return (np.eye(len(forms)) - motions @ np.linalg.pinv(motions, rcond=1e-9)) @ forms


def _refuse_short_levers(ledger: Ledger, tolerance: Tolerance, seen: Forms, motions: Array, owner: Indices) -> None:
    """An axis beside that of a free turn goes all the way round it, so even a short lever must be caught."""
    is_axis = np.array([isinstance(surface, Cylinder) for surface in tolerance.of])[owner]
    offsets = is_axis & (np.arange(len(owner)) - owner.searchsorted(owner) >= 2)
    primary = tolerance.datum_features[0].surface.slant if tolerance.datums else 0.0
    rest = _beyond(seen, motions)[offsets]
    for variable, free in ledger.free.items():
        if free.axis is not None and offsets.any():
            doubt = 2 * (free.slant + primary) * _span(tolerance.surfaces, free.surfaces, free.axis) + 8 * ROUNDING
            lever = np.abs(rest.over(np.array([variable]))).max() * ledger.space.size
            if lever > doubt:
                raise ledger.seen_motion(variable, f'tolerance "{tolerance.name}"')


def _span(gauged: Sequence[Surface], located: Sequence[Surface], axis: Array) -> float:
    """How far the surfaces reach along an axis."""
    ends = [
        surface.frame.origin @ axis + side * (surface.extent.length / 2 if isinstance(surface, Cylinder) else 0)
        for surface in (*gauged, *located)
        for side in (-1, 1)
    ]
    return float(np.ptp(ends))
