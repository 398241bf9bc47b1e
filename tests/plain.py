"""The model once more, written plainly: one part at a time, one linear program for each link.

It reads only a plan's stated values, and shares no geometry or solver code with mmp. Torsors are (w, t) at the origin.
"""

import itertools

import clarabel
import numpy as np
from scipy.linalg import null_space, orth
from scipy.optimize import linprog
from scipy.sparse import csc_matrix

import mmp

RIM = 720
LEVER = np.diag([0.01] * 3 + [1.0] * 3)  # makes rotations and translations comparable


def unit(vector):
    return np.asarray(vector, float) / np.linalg.norm(vector)


def along(point, direction):
    """The row that gives a torsor's displacement of `point` along `direction`."""
    return np.concatenate([np.cross(point, direction), direction])


def axes(z, x=None):
    z = unit(z)
    x = np.eye(3)[int(abs(z[0]) >= 0.9)] if x is None else np.asarray(x, float)
    x = unit(x - (x @ z) * z)
    return x, np.cross(z, x), z


def centroid(points, normal):
    points = np.array(points, float)
    if len(points) < 3:
        return points.mean(axis=0)
    fan = [(points[0], b, c) for b, c in itertools.pairwise(points[1:])]
    areas = [np.cross(b - a, c - a) @ normal for a, b, c in fan]
    return np.average([np.mean(triangle, axis=0) for triangle in fan], axis=0, weights=areas)


def frame(surface):
    if not isinstance(surface, mmp.Plane):
        return np.add(surface.start, surface.end) / 2, *axes(np.subtract(surface.end, surface.start), surface.x_axis)
    if surface.boundary is None:
        return np.array(surface.center), *axes(surface.normal, surface.x_axis)
    x = surface.x_axis or np.subtract(surface.boundary[1], surface.boundary[0])
    return centroid(surface.boundary, surface.normal), *axes(surface.normal, x)


def outline(plane):
    if plane.boundary is not None:
        return np.array(plane.boundary)
    origin, x, y, _ = frame(plane)
    angles = 2 * np.pi * np.arange(RIM) / RIM
    return origin + plane.diameter / 2 * (np.outer(np.cos(angles), x) + np.outer(np.sin(angles), y))


def link_frame(link):
    """The fixture's frame, and the points where it touches: a patch, or the ends of a span."""
    origin, x, y, z = frame(link.on)
    if isinstance(link, mmp.CylinderLink):
        span = link.span or (0, np.linalg.norm(np.subtract(link.on.end, link.on.start)))
        points = link.on.start + np.outer(span, z)
        return (points.mean(axis=0), x, y, z), points
    points = np.array([link.at] if isinstance(link, mmp.PointLink) else link.patch or outline(link.on))
    if isinstance(link.on, mmp.Plane):
        return (centroid(points, z), *axes(-z, x)), points
    radial = points[0] - origin - ((points[0] - origin) @ z) * z
    return (points.mean(axis=0), *axes(radial if isinstance(link.on, mmp.Hole) else -radial, z)), points


def torsor(place, value):
    """From a function that gives each parameter by name: a number, or a row of coefficients."""
    origin, x, y, z = place
    columns = {"rx": [*x, *np.cross(origin, x)], "ry": [*y, *np.cross(origin, y)]}
    columns |= {name: [0, 0, 0, *axis] for name, axis in zip(("tx", "ty", "tz"), (x, y, z), strict=True)}
    return sum(np.multiply.outer(column, value(name)) for name, column in columns.items())


def split(rows, remaining):
    """The remaining freedoms that change `rows`, and those that do not."""
    kept = null_space(rows @ remaining, rcond=1e-7)
    return remaining @ null_space(kept.T) if kept.size else remaining, remaining @ kept


def cylinder_rows(link):
    (_, x, y, z), ends = link_frame(link)
    return np.array(
        [along(end, d) for end in ends for d in ((x, y) if link.across is None else axes(z, link.across)[:1])]
    )


def rest(link, loose, size, remaining, gauge=False, minimax=False):
    """The motion that seats a plane, line or point link, the freedoms left, and the gaps at its vertices."""
    (middle, _, _, normal), points = link_frame(link)
    rows = np.array([along(point, normal) for point in points])
    driven, remaining = split(rows, remaining)
    grown = {mmp.Shaft: size / 2, mmp.Hole: -size / 2, mmp.Plane: 0}[type(link.on)]
    gaps, effect, cost = 1e3 * (rows @ loose - grown), rows @ driven, along(middle, normal) @ driven
    ones = np.ones(len(points))
    if gauge:
        advances = np.abs(effect @ np.linalg.lstsq(effect, ones)[0] - 1).max() > 1e-6
    else:
        advances = (
            driven.shape[1] < min(3, len(points)) and linprog(0 * cost, -effect, -ones, bounds=(None, None)).status
        )
    if advances:
        effect, cost = np.column_stack([effect, ones]), np.append(cost, 1)
    matrix, limits = -effect, gaps
    if minimax:
        matrix, limits = np.block([[-effect, 0 * ones[:, None]], [effect, -ones[:, None]]]), np.append(gaps, -gaps)
        cost = np.append(0 * cost, 1)
    motion = linprog(cost, matrix, limits, bounds=(None, None)).x
    return driven @ motion[: driven.shape[1]] / 1e3, remaining, (gaps + effect @ motion[: effect.shape[1]]) / 1e3


def manufacture(plan, part):
    """Each surface's (torsor, size), and the least room on any floating link. Play is taken from `part`."""
    state, room = {}, np.inf
    for setup in plan.setups:
        pose, remaining = np.zeros(6), LEVER
        for rank, link in enumerate(setup.links, 1):
            place, fixture = link_frame(link)[0], parameters(part, f"{setup.name}.fixture{rank}")
            deviation, size = state[link.on.name]
            loose = pose + deviation - torsor(place, fixture)
            if not isinstance(link, mmp.CylinderLink):
                motion, remaining, _ = rest(link, loose, size, remaining)
                pose = pose + motion
                continue
            rows = cylinder_rows(link)
            driven, remaining = split(rows, remaining)
            wanted = np.zeros(len(rows))
            if link.contact == "floating":
                play = parameters(part, f"{setup.name}.link{rank}")
                if link.across is not None:
                    place = (place[0], *axes(place[3], link.across))
                    play = parameters({".tx": play("t_across"), ".ry": play("r_across")}, "")
                wanted = rows @ torsor(place, play)
            motion = driven @ np.linalg.lstsq(rows @ driven, wanted - rows @ loose)[0]
            pose = pose + motion
            if link.contact == "floating":
                excess = link.on.diameter + size - link.diameter - fixture("size")
                clearance = excess / 2 if isinstance(link.on, mmp.Hole) else -excess / 2
                room = min(room, clearance - np.linalg.norm((rows @ (loose + motion)).reshape(2, -1), axis=1).max())
        for surface in setup.makes:
            cut = parameters(part, f"{setup.name}.{surface.name}")
            state[surface.name] = (torsor(frame(surface), cut) - pose, cut("size"))
    return state, room


def parameters(part, element):
    return lambda name: part.get(f"{element}.{name}", 0.0)


def departure(surface, size, modifier, boundary=None):
    """How far the diameter is from a material condition, toward the other one."""
    from_least = (modifier == "M") == isinstance(surface, mmp.Hole)
    boundary = boundary or surface.limits[0 if from_least else 1]
    return (surface.diameter + size - boundary) * (1 if from_least else -1)


def gap(tolerance, state):
    """Each row below is (s, v₁, v₂) as coefficients of (1, the gauge's motions, the zones' translations)."""
    slides = 0 if tolerance.locates else 1 if tolerance.combined else len(tolerance.of)
    one, *free = np.eye(1 + 12 + 3 * slides)
    pose, remaining, guards = np.outer(np.zeros(6), one), LEVER, []
    for datum in tolerance.datums:
        deviation, size = state[datum.surface.name]
        loose = pose + np.outer(deviation, one)
        if isinstance(datum.surface, mmp.Plane):
            link, minimax = mmp.PlaneLink(datum.surface), tolerance.association == "minimax"
            driven = split(np.array([along(p, link.on.normal) for p in outline(link.on)]), remaining)[0]
            motion, remaining, _ = rest(link, loose[:, 0], 0, remaining, True, minimax)
            pose = pose + np.outer(motion, one) + _following(link, driven, loose) * (1 - one)
            continue
        rows = cylinder_rows(mmp.CylinderLink(datum.surface))
        driven, remaining = split(rows, remaining)
        motion = -driven @ np.linalg.pinv(rows @ driven) @ rows @ loose
        if datum.modifier:
            motion += driven @ np.array([free.pop(0) for _ in driven.T])
            clearance = departure(datum.surface, size, datum.modifier, datum.virtual_size) / 2
            guards += [np.vstack([clearance * one, end @ (loose + motion)]) for end in rows.reshape(2, 2, 6)]
        pose = pose + motion
    pose = pose + remaining @ np.array([free.pop(0) for _ in remaining.T]).reshape(-1, len(one))
    zones = []
    for index, surface in enumerate(tolerance.of):
        deviation, size = state[surface.name]
        moved, half = pose + np.outer(deviation, one), tolerance.value / 2 * one
        if slides:
            moved[3:] += free[len(free) - 3 * (index % slides + 1) :][:3]
        if tolerance.modifier:
            half += min(departure(surface, size, tolerance.modifier), np.ptp(surface.limits)) / 2 * one
        if isinstance(surface, mmp.Plane):
            distances = np.array([along(point, unit(surface.normal)) for point in outline(surface)]) @ moved
            zones += [np.vstack([half + sign * row, 0 * one, 0 * one]) for row in distances for sign in (1, -1)]
        else:
            zones += [
                np.vstack([half, end @ moved]) for end in cylinder_rows(mmp.CylinderLink(surface)).reshape(2, 2, 6)
            ]
    fit = best_place(guards, []) if guards else 0
    return fit if fit < -1e-7 else best_place(zones, guards, relief=max(0, -fit) + 1e-10)


def _following(link, driven, loose):
    """How a plane datum follows the play of an earlier datum, which must not change its misfit."""
    rows = np.array([along(point, unit(link.on.normal)) for point in outline(link.on)])
    effect = rows @ driven
    if np.linalg.matrix_rank(np.column_stack([effect, np.ones(len(rows))]), tol=1e-6) > effect.shape[1]:
        effect = np.column_stack([effect, np.ones(len(rows))])
    return -driven @ (np.linalg.pinv(effect) @ rows @ loose)[: driven.shape[1]]


def best_place(zones, guards, relief=0.0):
    """One call of a conic solver: the highest that the lowest zone row can be, with every guard zero or more."""
    rows = np.array([*zones, *guards]).reshape(-1, zones[0].shape[1])
    moves = orth(rows[:, 1:], rcond=1e-7) if np.abs(rows[:, 1:]).max() > 1e-9 else rows[:, :0]
    if not moves.size:
        return min(s - np.hypot(x, y) for s, x, y in np.array(zones)[:, :, 0])
    level, limits = np.zeros(len(rows)), 1e3 * rows[:, 0]
    level[: 3 * len(zones) : 3] = 1
    limits[3 * len(zones) :: 3] += 1e3 * relief
    matrix, size = csc_matrix(np.column_stack([level, -moves])), 1 + moves.shape[1]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.SecondOrderConeT(3)] * (len(rows) // 3)
    return (
        clarabel.DefaultSolver(csc_matrix((size, size)), -np.eye(size)[0], matrix, limits, cones, settings).solve().x[0]
        / 1e3
    )


def excess(variation, value, points):
    """How far parameters are outside their ranges or zone, relative to its width. `points` are local, or two z."""
    worst = 0.0
    for name, (low, high) in variation.ranges.items():
        worst = max(worst, max(low - value(name), value(name) - high) / max(high - low, 1e-12))
    if isinstance(variation, mmp.Zone):
        x, y, z = points.T
        heights = np.abs(value("tz") + value("rx") * y - value("ry") * x)
        offsets = np.hypot(value("tx") + value("ry") * z, value("ty") - value("rx") * z)
        worst = max(worst, max(heights.max(), offsets.max()) / variation.width - 0.5)
    if isinstance(variation, mmp.Ellipse):
        rx, ry = value("rx"), value("ry")
        worst = max(worst, (variation.a * rx**2 + variation.b * ry**2 + variation.c * rx * ry) / variation.d - 1)
    if isinstance(variation, mmp.Correlated):
        from scipy.stats import chi2

        off = np.array([value(name) for name in variation.parameters]) - (variation.mean or 0)
        worst = max(
            worst, off @ np.linalg.solve(variation.covariance, off) / chi2.ppf(variation.coverage, len(off)) - 1
        )
    return worst


def outside_sets(plan, part):
    worst = 0.0
    for setup in plan.setups:
        elements = [(f"fixture{rank}", link.variation, *link_frame(link)) for rank, link in enumerate(setup.links, 1)]
        for surface, variation in setup.makes.items():
            points = outline(surface) if isinstance(surface, mmp.Plane) else np.array([surface.start, surface.end])
            elements.append((surface.name, variation, frame(surface), points))
        for name, variation, (origin, *basis), points in elements:
            if variation is not None:
                local = (points - origin) @ np.transpose(basis)
                worst = max(worst, excess(variation, parameters(part, f"{setup.name}.{name}"), local))
    return worst
