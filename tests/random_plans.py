"""Seeded random plans, and ways to change a plan that must not change its gaps."""

from dataclasses import replace

import numpy as np

import gauges
import mmp
from mmp.variation.strategies import Variation

SIZES = np.array([100.0, 80.0, 60.0])


def _range(rng, half):
    return sorted(rng.uniform(-half, half, 2).tolist()) if rng.random() < 0.4 else half


def flat_variation(rng, width, round_sets=True):
    kind, tilt = rng.integers(5 if round_sets else 3), width / 100
    if kind == 0:
        return mmp.Zone(width, distribution=str(rng.choice(["uniform", "normal", "vertex-fit"])))
    if kind == 3:
        return mmp.Ellipse(1, 2, rng.uniform(-2, 2), tilt**2, tz=width / 2)
    if kind == 4:
        both = rng.uniform(-0.8, 0.8) * tilt * width / 30
        return mmp.Correlated(["rx", "tz"], [[tilt**2 / 9, both], [both, width**2 / 100]], mean=[tilt / 4, 0], ry=tilt)
    return mmp.Independent(rx=_range(rng, tilt), ry=_range(rng, tilt), tz=_range(rng, width / 2))


def axis_variation(rng, width, size=None):
    if rng.random() < 0.5:
        return mmp.Zone(width, size=size)
    return mmp.Independent(
        rx=width / 80, ry=_range(rng, width / 80), tx=_range(rng, width / 2), ty=width / 3, size=size
    )


def _on_face(axis, level, flat_points):
    points = np.full((len(flat_points), 3), float(level))
    others = [other for other in range(3) if other != axis]
    points[:, others] = np.array(flat_points) * SIZES[others]
    return points.tolist()


def _face(rng, name, axis, side, depth=0.0):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    if rng.random() < 0.4:
        corners[2:3] = [(1, rng.uniform(0.8, 0.9)), (rng.uniform(0.8, 0.9), 1)]
    level = SIZES[axis] - depth if side else depth
    boundary = _on_face(axis, level, corners[:: rng.choice([1, -1])])
    return mmp.Plane(name, normal=np.eye(3)[axis] * (2 * side - 1), boundary=boundary)


def _link(rng, face, rank, round_sets):
    axis = int(np.argmax(np.abs(face.normal)))
    level, kind, variation = face.boundary[0][axis], rng.integers(3), flat_variation(rng, 0.02, round_sets)
    corners = np.array([(0.1, 0.1), (0.7, 0.15), (0.75, 0.7), (0.2, 0.75)]) + rng.uniform(-0.05, 0.05, (4, 2))
    if kind == 0:
        return mmp.PlaneLink(face, variation=variation)
    if kind == 1 or rank == 0:
        return mmp.PlaneLink(face, patch=_on_face(axis, level, corners[: rng.integers(3, 5)]), variation=variation)
    if rank == 2 and rng.random() < 0.5:
        return mmp.PointLink(face, _on_face(axis, level, corners[:1])[0], variation=mmp.Independent(tz=0.01))
    return mmp.PlaneLink(
        face, patch=_on_face(axis, level, corners[::2]), variation=mmp.Independent(rx=1e-4, ry=2e-4, tz=0.01)
    )


def block(seed, setups=None, round_sets=True):
    """A block on pads, lines and points. Later setups cut some faces again. The first tolerance has no mobility."""
    rng = np.random.default_rng(seed)
    faces = [_face(rng, f"raw{axis}", axis, rng.integers(2)) for axis in range(3)]
    steps = [mmp.Setup("saw", makes={face: flat_variation(rng, 0.1, round_sets) for face in faces})]
    datums = [faces[axis] for axis in rng.permutation(3)]
    corner = mmp.Plane("corner", normal=(3, 4, 6), boundary=[(40, 80, 60), (100, 35, 60), (100, 80, 30)])
    hole = mmp.Hole("hole", start=(30, 30, 20), end=(30, 30, 50), diameter=8, limits=(8, 8.05))
    top = _face(rng, "top", 2, 1, 1.0)
    count = setups or int(rng.integers(1, 4))
    for number in range(count):
        links = [_link(rng, faces[axis], rank, round_sets) for rank, axis in enumerate(rng.permutation(3))]
        made = [corner] if number == count - 1 else [faces[rng.integers(3)], *([top] if number == 0 else [])]
        makes = {face: flat_variation(rng, 0.04, round_sets) for face in made}
        if round_sets and number == count - 1:
            makes |= {top: flat_variation(rng, 0.04), hole: axis_variation(rng, 0.04, size=(0.0, 0.07))}
        steps.append(mmp.Setup(f"op{number}", links=links, makes=makes))
    tolerances = [gauges.position("corner", [corner], 0.5, datums)]
    if round_sets:
        rule = str(rng.choice(["centroid", "minimax"]))
        tolerances += [
            gauges.angularity("angle", [corner], 0.2, datums[: rng.integers(1, 3)], association=rule),
            gauges.angularity("both", [corner, top], 0.3, datums[:2], combined=bool(rng.integers(2))),
            gauges.position("hole", [hole], 0.5, datums, modifier=str(rng.choice(["M", "L"])), association=rule),
        ]
    return mmp.Plan(f"block {seed}", setups=steps, tolerances=tolerances)


def turned(seed):
    """A turned part in a chuck, on a pin, on two pins or in a bush, with flats and a pattern of holes."""
    rng = np.random.default_rng(seed)
    face = mmp.Plane("face", normal=(0, 0, -1), center=(0, 0, 0), diameter=100)
    body = mmp.Shaft("body", start=(0, 0, 0), end=(0, 0, 30), diameter=100, limits=(99.95, 100))
    bore = mmp.Hole("bore", start=(0, 0, 0), end=(0, 0, 20), diameter=30, limits=(30, 30.04))
    dowel = mmp.Hole("dowel", start=(-35, 0, 0), end=(-35, 0, 10), diameter=8, limits=(8, 8.03))
    key = mmp.Plane("key", normal=(0, -1, 0), boundary=[(-20, -45, 2), (25, -45, 2), (20, -45, 28), (-20, -45, 25)])
    first = {
        face: flat_variation(rng, 0.01),
        body: axis_variation(rng, 0.01, (-0.05, -0.02)),
        bore: axis_variation(rng, 0.006, (0.02, 0.04)),
        dowel: axis_variation(rng, 0.006, (0.01, 0.03)),
        key: flat_variation(rng, 0.03),
    }
    seat, clock = mmp.PlaneLink(face, variation=flat_variation(rng, 0.01)), mmp.PlaneLink(key, variation=mmp.Zone(0.01))
    pin = mmp.CylinderLink(bore, span=(0, 12), contact="floating", diameter=29.99, variation=axis_variation(rng, 0.004))
    diamond = mmp.CylinderLink(dowel, contact="floating", diameter=7.98, across=(0, 1, 0))
    jaws = mmp.CylinderLink(body, span=(0, 25), variation=axis_variation(rng, 0.02))
    bush = mmp.CylinderLink(body, contact="floating", diameter=100.0, variation=mmp.Independent(size=(0, 0.01)))
    button = mmp.PointLink(key, (20, -45, 10), variation=mmp.Independent(tz=0.005))
    vee = [mmp.PointLink(body, (50 * np.cos(a), 50 * np.sin(a), 10)) for a in (0.6, 2.4)]
    layouts = [
        [seat, pin, diamond],
        [seat, pin, clock],
        [jaws, seat, button],
        [bush, seat, clock],
        [seat, *vee, button],
    ]
    angles = rng.uniform(0.5, 1.5) * np.arange(1, 1 + rng.integers(2, 4))
    places = [(32 * np.cos(a), 32 * np.sin(a)) for a in angles]
    holes = [
        mmp.Hole(f"hole{k}", start=(*p, 0), end=(*p, 12), diameter=6, limits=(6, 6.1)) for k, p in enumerate(places)
    ]
    flat = mmp.Plane("flat", normal=(1, 0, 0), boundary=[(46, -15, 4), (46, 15, 4), (46, 12, 28), (46, -15, 26)])
    step = mmp.Plane("step", normal=(0, 0, 1), boundary=[(20, 5, 28), (40, 5, 28), (30, 30, 28)])
    second = {hole: axis_variation(rng, 0.05, (0.02, 0.1)) for hole in holes}
    second |= {flat: flat_variation(rng, 0.03), step: flat_variation(rng, 0.02)}
    floating = gauges.Datum(bore, "M") if rng.random() < 0.7 else gauges.Datum(body, "L", virtual_size=99.93)
    return mmp.Plan(
        f"turned {seed}",
        setups=[mmp.Setup("turn", makes=first), mmp.Setup("mill", links=layouts[seed % len(layouts)], makes=second)],
        tolerances=[
            gauges.position("flat", [flat], 0.4, [face, floating, *[[], [key], [dowel]][rng.integers(3)]]),
            gauges.position("pattern", holes, 0.4, [face, bore][: rng.integers(1, 3)], modifier="M"),
            gauges.position("step", [step], 0.3, [bore, face]),
            gauges.parallelism("parallel", holes[:1], 0.1, [[bore], [key]][rng.integers(2)]),
            gauges.perpendicularity("square", [face], 0.1, [body]),
        ],
    )


def rebuilt(plan, surface=lambda s: s, link=lambda each: {}, variation=lambda v: v, length=1.0, **changes):
    """The plan with every surface, link and variation passed through a function."""
    new = {old: surface(old) for old in plan.surfaces}

    def datum(old):
        return gauges.Datum(new[old.surface], old.modifier, old.virtual_size and old.virtual_size * length)

    setups = [
        mmp.Setup(
            setup.name,
            links=[
                replace(old, on=new[old.on], variation=old.variation and variation(old.variation), **link(old))
                for old in setup.links
            ],
            makes={new[old]: variation(stated) for old, stated in setup.makes.items()},
        )
        for setup in plan.setups
    ]
    tolerances = [
        replace(old, of=[new[s] for s in old.of], value=old.value * length, datums=[datum(d) for d in old.datums])
        for old in plan.tolerances
    ]
    return replace(plan, setups=setups, tolerances=tolerances, surfaces=(), **changes)


def _mapped(value, points, directions, lengths):
    maps = dict.fromkeys(("boundary", "center", "start", "end", "patch", "at"), points)
    maps |= dict.fromkeys(("normal", "across"), directions) | dict.fromkeys(("diameter", "limits", "span"), lengths)
    return {
        key: change(np.array(getattr(value, key))).tolist() for key, change in maps.items() if getattr(value, key, None)
    }


def moved(plan, rotation, shift, decimals=12):
    """The whole part turned and moved, and typed to `decimals`. Each surface keeps its own x axis."""

    def fields(value):
        return _mapped(
            value,
            lambda p: np.round(p @ rotation.T + shift, decimals),
            lambda d: np.round(d @ rotation.T, decimals),
            lambda x: x,
        )

    return rebuilt(plan, lambda s: replace(s, x_axis=rotation @ s.frame.x, **fields(s)), fields)


def in_inches(plan):
    def fields(value):
        return _mapped(value, lambda p: p / 25.4, lambda d: d, lambda x: x / 25.4)

    def variation(old: Variation):
        changes = {name: np.divide(ends, 25.4) for name, ends in old.ranges.items() if name[0] != "r"}
        if isinstance(old, mmp.Zone):
            changes["width"] = old.width / 25.4
        if isinstance(old, mmp.Correlated):
            scale = np.array([1 if name[0] == "r" else 1 / 25.4 for name in old.parameters])
            changes |= {"covariance": np.outer(scale, scale) * old.covariance, "mean": old.mean and scale * old.mean}
        return replace(old, **changes)

    return rebuilt(plan, lambda s: replace(s, **fields(s)), fields, variation, 1 / 25.4, units="in")


def widened(plan, rng):
    """About half of the ranges and zones made wider."""

    def variation(old):
        changes = {
            name: (low - (high - low) * rng.random() / 4, high + (high - low) * rng.random() / 4)
            for name, (low, high) in old.ranges.items()
            if rng.random() < 0.5
        }
        if isinstance(old, mmp.Zone) and rng.random() < 0.5:
            changes["width"] = old.width * (1 + rng.random())
        return replace(old, **changes)

    return rebuilt(plan, variation=variation)
