"""The proof against a genetic algorithm, on a large plan, and from the shell."""

import statistics
import subprocess
import sys
from collections.abc import Iterator

import mmp
from benchmarks.large_plan import large_plan
from benchmarks.timing import Row, duration, seconds, side_by_side
from mmp.model.compiler import compile_plan
from tests.parts import NAMES, reference

_HEADLINE = (("bolt", "flats"), ("double_inclined_plane", "corner"))


def _proof(name: str, tolerance: str) -> float:
    """Compiling the plan included."""
    plan = reference(name)
    return statistics.median(seconds(lambda: mmp.worst_case(plan, tolerances=[tolerance])) for _ in range(7))


def _against_ga() -> Iterator[Row]:
    times = {}
    for name, tolerance in _HEADLINE:
        plan = reference(name)
        ours, times[name] = side_by_side(
            lambda plan=plan, tolerance=tolerance: mmp.worst_case(plan, tolerances=[tolerance]),
            lambda plan=plan, tolerance=tolerance: mmp.worst_case(plan, "ga", tolerances=[tolerance]),
            5,
        )
        baseline, result = f"GA, {duration(times[name])}", f"{times[name] / ours:.0f} × faster"
        yield Row(f"prove `{name}`, {tolerance}", duration(ours), baseline, result, "30 ×", times[name] >= 30 * ours)
    ga = times["double_inclined_plane"]
    for name in NAMES:
        for criterion in compile_plan(reference(name)).tolerances:
            if (name, criterion.name) not in _HEADLINE:
                ours, most = _proof(name, criterion.name), 5 if any(piece.mobility for piece in criterion.pieces) else 1
                result, target = f"{ours / ga:.3f} × its time", f"at most {most} ×"
                yield Row(
                    f"prove `{name}`, {criterion.name}", duration(ours), "that GA", result, target, ours <= most * ga
                )


def _large() -> Row:
    plan, found = large_plan(20), []
    taken = seconds(lambda: found.append(mmp.analyze(plan)))
    closed = sum(finding.results["exact"].converged for finding in found[0].tolerances.values())
    work = f"analyse {len(plan.setups)} setups, {len(plan.surfaces)} surfaces, {len(plan.tolerances)} tolerances"
    return Row(
        work,
        duration(taken),
        "",
        f"{closed} brackets closed",
        "a minute",
        taken < 60 and closed == len(plan.tolerances),
    )


def _shell() -> Iterator[Row]:
    def python(*arguments: str) -> None:
        subprocess.run([sys.executable, *arguments], capture_output=True, check=True)

    for arguments, baseline in ((["--help"], "import numpy"), (["analyze", "bolt"], "import numba, scipy.linalg")):
        ours, base = side_by_side(
            lambda given=arguments: python("-m", "mmp", *given), lambda code=baseline: python("-c", code)
        )
        yield Row(
            f"`mmp {' '.join(arguments)}` from the shell",
            duration(ours),
            f"`{baseline}`, {duration(base)}",
            f"{ours / base:.1f} × its time",
        )


def rows() -> Iterator[Row]:
    yield from _against_ga()
    yield _large()
    yield from _shell()
