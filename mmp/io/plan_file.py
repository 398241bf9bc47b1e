"""Plan files, format 1."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, get_args, get_type_hints

from mmp.base import inputs
from mmp.base.errors import InputError, suggest, within
from mmp.geometry.surfaces import Cylinder, Hole, Plane, Shaft, Surface
from mmp.io import schema
from mmp.io.plugins import offered
from mmp.io.text import read_toml
from mmp.process.links import CylinderLink, Link, PlaneLink, PointLink
from mmp.process.plan import Plan
from mmp.process.setup import Setup
from mmp.process.tolerance import Datum, Tolerance
from mmp.variation.strategies import Correlated, Ellipse, Independent, Variation, Zone

FORMAT = 1

_SURFACES: dict[str, tuple[type[schema.Table], Callable[..., Surface]]] = {
    "plane": (schema.PlaneTable, Plane),
    "hole": (schema.CylinderTable, Hole),
    "shaft": (schema.CylinderTable, Shaft),
}
_LINKS: dict[str, tuple[type[schema.LinkTable], Callable[..., Link]]] = {
    "plane": (schema.PlaneLinkTable, PlaneLink),
    "point": (schema.PointLinkTable, PointLink),
    "cylinder": (schema.CylinderLinkTable, CylinderLink),
}


def read_plan(path: Path) -> Plan:
    document = read_toml(path)
    version = document.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise InputError(f"format is {version!r}, and this mmp reads format {FORMAT}.", "Correct it, or upgrade mmp.")
    if not document.keys() & {"format", "surfaces", "setups"}:
        raise InputError(
            "is not a plan: it has no format, surfaces or setups.", "Start from the example in docs/plan-files.md."
        )
    top = schema.PlanTable.read(document)
    reader = _Reader({name: _surface(name, raw) for name, raw in top.surfaces.items()})
    return Plan(
        path.stem if top.name is None else top.name,
        setups=[reader.setup(number, raw) for number, raw in enumerate(top.setups, 1)],
        tolerances=[reader.tolerance(number, raw) for number, raw in enumerate(top.tolerances, 1)],
        units="mm" if top.units is None else top.units,
        surfaces=list(reader.surfaces.values()),
    )


def _kind(raw: object, valid: Iterable[str]) -> str:
    entries = schema.table(raw)
    if "type" not in entries:
        raise InputError('the key "type" is missing.', f"Give one of: {', '.join(valid)}.")
    return inputs.choice(entries["type"], "type", list(valid))


def _place(what: str, number: int, raw: object) -> str:
    name = raw.get("name") if isinstance(raw, dict) else None
    return f'{what} "{name}"' if isinstance(name, str) else f"{what} {number}"


def _surface(name: str, raw: object) -> Surface:
    with within(f'surface "{name}"'):
        keys, build = _SURFACES[_kind(raw, _SURFACES)]
        given = keys.read(raw).given("type")
    return build(name, **given)


def _variation(raw: object) -> Variation:
    given = schema.VariationTable.read(schema.table(raw, "zone = 0.02")).given()
    correlated = [key for key in ("parameters", "covariance", "mean", "coverage") if key in given]
    strategies = [key for key in ("zone", "ellipse") if key in given] + correlated[:1]
    if len(strategies) > 1:
        raise InputError(f"{strategies[0]} and {strategies[1]} belong to different strategies.", "Keep one of them.")
    if "zone" in given:
        return Zone(given.pop("zone"), **given)
    if "ellipse" in given:
        a, b, c, d = inputs.numbers(given.pop("ellipse"), "ellipse", 4)
        return Ellipse(a, b, c, d, **given)
    if not correlated:
        return Independent(**given)
    for key in ("parameters", "covariance"):
        if key not in given:
            raise schema.missing_key(key)
    return Correlated(**given)


class _Reader:
    def __init__(self, surfaces: dict[str, Surface]) -> None:
        self.surfaces = surfaces

    def surface(self, name: object) -> Surface:
        if not isinstance(name, str) or name not in self.surfaces:
            raise InputError(f'there is no surface "{name}".', suggest(str(name), self.surfaces, "Surfaces"))
        return self.surfaces[name]

    def setup(self, number: int, raw: object) -> Setup:
        with within(_place("setup", number, raw)):
            entry = schema.SetupTable.read(raw)
            links: list[Link] = []
            for link in entry.links:
                with within(f"link {len(links) + 1}"):
                    links += self.links(link)
            makes = {}
            for name, variation in entry.makes.items():
                with within(f'makes "{name}"'):
                    makes[self.surface(name)] = _variation(variation)
        return Setup(entry.name, links=links, makes=makes)

    def links(self, raw: object) -> list[Link]:
        """One link, or those of a fixture."""
        kind = _kind(raw, [*_LINKS, *offered("fixtures")])
        if kind not in _LINKS:
            return self.fixture(offered("fixtures")[kind].load(), schema.table(raw))
        keys, build = _LINKS[kind]
        entry = keys.read(raw)
        with within("variation"):
            variation = None if entry.variation is None else _variation(entry.variation)
        return [build(self.surface(entry.on), variation=variation, **entry.given("type", "on", "variation"))]

    def fixture(self, build: Callable[..., Iterable[Link]], raw: dict[str, Any]) -> list[Link]:
        """Call a fixture's function. Its annotations say which keys name a surface, and which hold a variation."""
        parameters, hints = inspect.signature(build).parameters, get_type_hints(build)
        given = {key: value for key, value in raw.items() if key != "type"}
        for key, value in given.items():
            if key not in parameters:
                raise schema.unknown_key(key, ["type", *parameters])
            kinds = [kind for kind in (hints.get(key), *get_args(hints.get(key))) if inspect.isclass(kind)]
            with within(key):
                if any(issubclass(kind, Plane | Cylinder) for kind in kinds):
                    given[key] = self.surface(value)
                elif any(issubclass(kind, Variation) for kind in kinds):
                    given[key] = _variation(value)
        for key, parameter in parameters.items():
            if parameter.default is parameter.empty and key not in given:
                raise schema.missing_key(key)
        return list(build(**given))

    def tolerance(self, number: int, raw: object) -> Tolerance:
        with within(_place("tolerance", number, raw)):
            entry = schema.ToleranceTable.read(raw)
            build: Callable[..., Tolerance] = offered("gauges")[_kind(raw, offered("gauges"))].load()
            surfaces = [self.surface(name) for name in entry.of]
            datums = [self.datum(datum) for datum in entry.datums]
        return build(
            entry.name, surfaces, entry.value, datums=datums, **entry.given("name", "type", "of", "value", "datums")
        )

    def datum(self, raw: object) -> Datum:
        if not isinstance(raw, dict):
            return Datum(self.surface(raw))
        with within("datums"):
            entry = schema.DatumTable.read(raw)
        return Datum(self.surface(entry.surface), **entry.given("surface"))
