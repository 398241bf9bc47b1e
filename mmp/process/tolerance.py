"""A tolerance of the drawing, as the virtual gauge that checks it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from mmp.base import inputs
from mmp.base.errors import InputError, within
from mmp.base.frozen import settle
from mmp.geometry.surfaces import Cylinder, Surface, checked_surface


@dataclass(frozen=True)
class Datum:
    """A datum feature. With the `modifier` "M" or "L" it floats on a boundary of `virtual_size`.

    By default that is the feature's diameter at that material condition.
    """

    surface: Surface
    modifier: str | None = None
    virtual_size: float | None = None

    def __post_init__(self) -> None:
        with within(f'datum "{checked_surface(self.surface, "a datum").name}"'):
            if self.virtual_size is not None:
                settle(self, virtual_size=inputs.positive(self.virtual_size, "virtual_size"))
                if self.modifier is None:
                    raise InputError("virtual_size has no effect without a modifier.", 'Add the modifier "M" or "L".')
            if self.modifier is not None:
                cylinder = _sized(self.surface, self.modifier)
                if self.virtual_size is None:
                    cylinder.condition_size(self.modifier)


@dataclass(frozen=True)
class Tolerance:
    """Zones of width `value` round the surfaces `of`, on a gauge that is assembled to `datums` in order.

    The functions of `gauges` build these. With `locates=False` the zones may translate, each by itself unless
    `combined`. `association` seats a plane datum by its "centroid" or by the "minimax" rule of ISO 5459.
    """

    name: str
    of: Sequence[Surface]
    value: float
    _: KW_ONLY
    type: str
    locates: bool
    datums: Sequence[Surface | Datum] = ()
    modifier: str | None = None
    combined: bool = False
    association: str = "centroid"
    min_yield: float | None = None

    def __post_init__(self) -> None:
        with within(f'tolerance "{inputs.text(self.name, "name")}"'):
            surfaces = tuple(checked_surface(surface, "an entry of of") for surface in inputs.items(self.of, "of"))
            if not surfaces:
                raise InputError("of is empty.", "List the surfaces that the tolerance applies to.")
            datums = tuple(_datum(d) for d in inputs.items(self.datums, "datums"))
            inputs.distinct((surface.name for surface in surfaces), "the toleranced surface")
            inputs.distinct((datum.surface.name for datum in datums), "the datum")
            value = inputs.positive(self.value, "value", or_zero=self.modifier is not None)
            settle(self, of=surfaces, datums=datums, value=value)
            if self.modifier is not None:
                for surface in surfaces:
                    _sized(surface, self.modifier).condition_size(self.modifier)
            inputs.text(self.type, "type")
            inputs.flag(self.locates, "locates")
            inputs.flag(self.combined, "combined")
            inputs.choice(self.association, "association", ("centroid", "minimax"))
            if self.min_yield is not None:
                settle(self, min_yield=inputs.fraction(self.min_yield, "min_yield"))

    @property
    def datum_features(self) -> tuple[Datum, ...]:
        return tuple(datum for datum in self.datums if isinstance(datum, Datum))

    @property
    def surfaces(self) -> tuple[Surface, ...]:
        """The toleranced surfaces, then the datum features."""
        return (*self.of, *(datum.surface for datum in self.datum_features))


def _datum(given: object) -> Datum:
    if isinstance(given, tuple | list):
        raise InputError("a datum is a list.", 'Give a surface, or with a modifier gauges.Datum(surface, "M").')
    return given if isinstance(given, Datum) else Datum(checked_surface(given, "a datum"))


def _sized(surface: Surface, modifier: str) -> Cylinder:
    inputs.choice(modifier, "modifier", ("M", "L"))
    if not isinstance(surface, Cylinder):
        raise InputError(
            f'the modifier {modifier} needs a size, and the plane "{surface.name}" has none.', "Remove the modifier."
        )
    return surface
