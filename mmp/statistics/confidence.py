"""Confidence limits."""

import math

CONFIDENCE = 0.95


def yield_limits(good: int, total: int) -> tuple[float, float]:
    """The exact two-sided limits of Clopper and Pearson, which hold even when no bad part was seen."""
    tail = (1 - CONFIDENCE) / 2
    if good == total:
        return (tail ** (1 / total) if total else 0.0), 1.0
    if good == 0:
        return 0.0, 1 - tail ** (1 / total)
    from scipy.special import betaincinv

    return float(betaincinv(good, total - good + 1, tail)), float(betaincinv(good + 1, total - good, 1 - tail))


def samples_to_show(wanted: float) -> int:
    """How many parts, all good, bring the lower limit up to `wanted`."""
    return math.ceil(math.log((1 - CONFIDENCE) / 2) / math.log(wanted))
