"""A setup: locate the part, then cut."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from mmp.base import inputs
from mmp.base.errors import InputError, within
from mmp.base.frozen import FrozenMap, settle
from mmp.geometry.surfaces import checked_surface
from mmp.process.links import CylinderLink, Link, PlaneLink, PointLink, check_size
from mmp.variation.factors import check_applies
from mmp.variation.strategies import Variation, checked_variation


@dataclass(frozen=True)
class Setup:
    """`links` in order of rank, and the surfaces that the setup `makes`, each with its machining variation."""

    name: str
    _: KW_ONLY
    links: Sequence[Link] = ()
    makes: Mapping[Any, Variation]  # by surface: a mapping's keys are invariant, so a narrower type would refuse most

    def __post_init__(self) -> None:
        with within(f'setup "{inputs.text(self.name, "name")}"'):
            links = inputs.items(self.links, "links")
            for rank, link in enumerate(links, 1):
                wanted = "a PlaneLink, PointLink or CylinderLink object"
                inputs.instance(link, f"link {rank}", (PlaneLink, PointLink, CylinderLink), wanted)
            if not isinstance(self.makes, Mapping):
                raise InputError("makes must be a dictionary.", "Write it as {surface: variation, ...}.")
            if not self.makes:
                raise InputError("makes names no surface.", "Give each surface that is cut here, with its variation.")
            for surface, variation in self.makes.items():
                with within(f'makes "{checked_surface(surface, "a key of makes").name}"'):
                    check_applies(checked_variation(variation), surface.extent)
                    check_size(variation, surface)
            settle(self, links=links, makes=FrozenMap(self.makes.items()))
