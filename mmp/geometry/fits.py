"""The common tolerance classes of ISO 286, for diameters up to 500 mm. The tables are in micrometres."""

import re
from bisect import bisect_left

from mmp.base.errors import InputError

# Each size step runs from above the one before it, up to and including this diameter.
_STEPS = (3, 6, 10, 18, 30, 50, 80, 120, 180, 250, 315, 400, 500)

_GRADES = {
    4: (3, 4, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20),
    5: (4, 5, 6, 8, 9, 11, 13, 15, 18, 20, 23, 25, 27),
    6: (6, 8, 9, 11, 13, 16, 19, 22, 25, 29, 32, 36, 40),
    7: (10, 12, 15, 18, 21, 25, 30, 35, 40, 46, 52, 57, 63),
    8: (14, 18, 22, 27, 33, 39, 46, 54, 63, 72, 81, 89, 97),
    9: (25, 30, 36, 43, 52, 62, 74, 87, 100, 115, 130, 140, 155),
    10: (40, 48, 58, 70, 84, 100, 120, 140, 160, 185, 210, 230, 250),
    11: (60, 75, 90, 110, 130, 160, 190, 220, 250, 290, 320, 360, 400),
    12: (100, 120, 150, 180, 210, 250, 300, 350, 400, 460, 520, 570, 630),
    13: (140, 180, 220, 270, 330, 390, 460, 540, 630, 720, 810, 890, 970),
}

# How far a shaft's upper limit lies below the nominal size.
_CLEARANCES = {
    "d": (20, 30, 40, 50, 65, 80, 100, 120, 145, 170, 190, 210, 230),
    "e": (14, 20, 25, 32, 40, 50, 60, 72, 85, 100, 110, 125, 135),
    "f": (6, 10, 13, 16, 20, 25, 30, 36, 43, 50, 56, 62, 68),
    "g": (2, 4, 5, 6, 7, 9, 10, 12, 14, 15, 17, 18, 20),
    "h": (0,) * len(_STEPS),
}

# How far a shaft's lower limit lies above the nominal size.
_INTERFERENCES = {
    "k": (0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4, 5),
    "m": (2, 4, 6, 7, 8, 9, 11, 13, 15, 17, 20, 21, 23),
    "n": (4, 8, 10, 12, 15, 17, 20, 23, 27, 31, 34, 37, 40),
    "p": (6, 12, 15, 18, 22, 26, 32, 37, 43, 50, 56, 62, 68),
}


def fit_limits(fit: object, diameter: float, is_hole: bool) -> tuple[float, float]:
    """The least and the greatest diameter in millimetres, for a class such as "H7" or "g6"."""
    found = re.fullmatch(r"([A-Z]{1,2}|[a-z]{1,2})([0-9]{1,2})", fit) if isinstance(fit, str) else None
    if found is None or found[1].isupper() != is_hole:
        example = (
            'A hole\'s has a capital letter, as in "H7"' if is_hole else 'A shaft\'s has a small letter, as in "g6"'
        )
        raise InputError(f"fit {fit!r} is not a tolerance class for this surface.", f"{example}.")
    letter, grade = found[1].lower(), int(found[2])
    known = 5 <= grade <= (7 if letter in _INTERFERENCES else 13) and letter in (*_CLEARANCES, "js", *_INTERFERENCES)
    if not known or diameter > _STEPS[-1]:
        raise InputError(
            f'mmp has no table for the fit "{fit}" at {diameter:g} mm.',
            "Give limits instead. The tables reach 500 mm, for d to h and js in grades 5 to 13, and k to p in 5 to 7.",
        )
    low, width = _lower_deviation(letter, grade, bisect_left(_STEPS, diameter), is_hole)
    return round(diameter + low / 1000, 9), round(diameter + (low + width) / 1000, 9)


def _lower_deviation(letter: str, grade: int, step: int, is_hole: bool) -> tuple[float, float]:
    width = _GRADES[grade][step]
    if letter == "js":
        return -width / 2, width
    if letter in _CLEARANCES:
        return (_CLEARANCES[letter][step] if is_hole else -_CLEARANCES[letter][step] - width), width
    if not is_hole:
        return _INTERFERENCES[letter][step], width
    # A hole mirrors its shaft, moved so that it makes the same fit with a shaft one grade finer.
    upper = -_INTERFERENCES[letter][step] + (width - _GRADES[grade - 1][step] if step else 0)
    if (letter, grade, _STEPS[step]) == ("m", 6, 315):  # the standard's one exception
        upper = -9
    return upper - width, width
