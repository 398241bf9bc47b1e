"""How often each search reaches the proven worst gap."""

import statistics
from collections.abc import Iterator

import mmp
from tests.parts import reference

SEEDS = 20
HEADER = "| plan | method | within 0.00001 mm | within 0.001 mm | median miss, mm | median time, s |"


def lines() -> Iterator[str]:
    for name, tolerance in (("bolt", "flats"), ("double_inclined_plane", "corner"), ("three_setups", "last")):
        plan = reference(name)
        proven = mmp.worst_case(plan, tolerances=[tolerance])[tolerance].gap
        for method in ("sqp", "ga", "hybrid"):
            runs = [mmp.worst_case(plan, method, tolerances=[tolerance], seed=seed)[tolerance] for seed in range(SEEDS)]
            misses = [max(0.0, run.gap - proven) for run in runs]
            reached = " | ".join(f"{sum(miss <= limit for miss in misses)} of {SEEDS}" for limit in (1e-5, 1e-3))
            taken = statistics.median(run.seconds for run in runs)
            yield f"| `{name}`, {tolerance} | `{method}` | {reached} | {statistics.median(misses):.5f} | {taken:.2f} |"
