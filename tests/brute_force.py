"""The worst gap of a small plan of flat faces, by one linear program for every combination of contact modes."""

import itertools

import numpy as np
from scipy.optimize import linprog

import mmp
from tests import plain

COLUMNS = 64


def worst_gap(plan, tolerance):
    """For a position tolerance whose three plane datums leave the gauge no mobility."""
    one, *free = np.eye(COLUMNS)
    positive, links, state = [], [], {}

    def vary(variation, place, points):
        values = {name: free.pop(0) for name in ("rx", "ry", "tz")}
        scaled = {name: row * (1e-5 if name[0] == "r" else 1e-3) for name, row in values.items()}
        deviation = plain.torsor(place, lambda name: scaled.get(name, 0 * one))
        if isinstance(variation, mmp.Zone):
            heights = np.array([plain.along(point, place[3]) for point in points]) @ deviation
            positive.extend(variation.width / 2 * one + sign * row for row in heights for sign in (1, -1))
        else:
            for name, row in scaled.items():
                low, high = variation.ranges.get(name, (0, 0))
                positive.extend(np.array([row - low * one, high * one - row]) * (100 if name[0] == "r" else 1))
        return deviation

    def seat(listed):
        pose, remaining = np.zeros((6, COLUMNS)), plain.LEVER
        for link in listed:
            place, points = plain.link_frame(link)
            rows = np.array([plain.along(point, place[3]) for point in points])
            driven, remaining = plain.split(rows, remaining)
            pose = pose + driven @ np.array([free.pop(0) for _ in driven.T]) * 1e-3
            fixture = 0 if link.variation is None else vary(link.variation, place, points)
            gaps = rows @ (pose + state[link.on.name] - fixture)
            positive.extend(gaps)
            # A set of touching vertices is a mode if it can carry a force at the centroid.
            force, modes = plain.along(place[0], place[3]) @ driven, []
            for touching in map(list, itertools.combinations(range(len(points)), driven.shape[1])):
                effect = (rows @ driven)[touching]
                if abs(np.linalg.det(effect)) > 1e-9 and np.linalg.solve(effect.T, force).min() > -1e-9:
                    modes.append(gaps[touching])
            links.append(modes[:1] if driven.shape[1] == 3 else modes)  # three vertices mean the whole face
        return pose

    for setup in plan.setups:
        pose = seat(setup.links)
        for surface, variation in setup.makes.items():
            state[surface.name] = vary(variation, plain.frame(surface), plain.outline(surface)) - pose
    pose = seat([mmp.PlaneLink(datum.surface) for datum in tolerance.datums])
    (surface,) = tolerance.of
    rows = np.array([plain.along(point, plain.unit(surface.normal)) for point in plain.outline(surface)])
    distances, positive = 1e3 * rows @ (pose + state[surface.name]), 1e3 * np.array(positive)
    largest = 0.0
    for mode in itertools.product(*links):
        zero = 1e3 * np.vstack(mode)
        for row in (*distances, *-distances):
            found = linprog(-row[1:], -positive[:, 1:], positive[:, 0], zero[:, 1:], -zero[:, 0], bounds=(None, None))
            if found.status == 2:  # no part is in this mode
                break
            largest = max(largest, row[0] - found.fun)
    return tolerance.value / 2 - largest / 1e3
