"""The model's variables: factors that are drawn, and the stages that follow from them in order.

Everything else in the model is linear in these. Stage variables are in micrometres.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mmp.base.arrays import Array, Indices
from mmp.model.forms import Forms, union
from mmp.model.margins import Margins
from mmp.variation.sets import ConvexSet


@dataclass(frozen=True, eq=False)
class Factor:
    """Consecutive variables that lie in `region`, independent of all others."""

    region: ConvexSet
    variables: Indices

    @cached_property
    def rows(self) -> slice:
        return slice(int(self.variables[0]), int(self.variables[-1]) + 1)


@dataclass(frozen=True, eq=False)
class Contact:
    """A switching contact. Its one variable is the lift m ≥ 0 that a `misfit` r of one or two numbers causes."""

    variables: Indices
    misfit: Forms

    @property
    def reads(self) -> Indices:
        return self.misfit.columns


@dataclass(frozen=True, eq=False)
class CornerContact(Contact):
    """m is the highest of `facets @ r`, one for each contact mode, and is 1 on each of `rays`.

    With one number, m = |r|. With two, mode k lies between the rays k and k + 1.
    """

    rays: Array

    @cached_property
    def modes(self) -> Indices:
        """The rays that span each mode."""
        first = np.arange(len(self.rays))
        return first[:, None] if len(self.misfit) == 1 else np.column_stack([first, np.roll(first, -1)])

    @cached_property
    def facets(self) -> Array:
        return np.asarray(np.linalg.solve(self.rays[self.modes], np.ones((*self.modes.shape, 1)))[:, :, 0])


@dataclass(frozen=True, eq=False)
class RimContact(Contact):
    """A round face that touches at one point of its rim: m = |r + `lean`·m|, with |lean| < 1."""

    lean: Array


@dataclass(frozen=True, eq=False)
class Play:
    """Variables that may take any value at which all of `margins` are zero or more.

    They are the mobility of `margins`, and each stays within ± its row of `radii`.
    """

    variables: Indices
    margins: Margins
    radii: Forms

    @cached_property
    def reads(self) -> Indices:
        return union([self.margins.inputs.columns, self.radii.columns])


class Rocking(Play):
    """A contact that is not unique. Zero is the middle position, and is always allowed."""


@dataclass(frozen=True, eq=False)
class Floating(Play):
    """The floating links of one setup or gauge. The lowest of `fit` is the clearance left in the best position."""

    fit: tuple[Margins, ...]


Stage = Contact | Play
