"""Units of length, and how precisely typed geometry is trusted."""

MILLIMETRES_PER_UNIT = {"mm": 1.0, "in": 25.4}

# A direction typed to three decimals is off by up to 7e-4 rad, and two such directions meet in most tests.
# Smaller angles, and smaller levers relative to the part's size, count as zero.
ANGLE_TOLERANCE = 2e-3


def typing_slack(extent: float) -> float:
    """How far a point typed to three decimals may lie from a surface of this extent and still be on it."""
    return 2e-3 + 1e-3 * extent
