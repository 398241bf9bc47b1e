"""An analysis as the JSON object of `mmp analyze --json`."""

import math
from typing import Any

from mmp.report.wording import ASSUMPTIONS
from mmp.solvers.results import Simulation, WorstCase, Yield
from mmp.studies.analysis import Analysis, Finding

Document = dict[str, Any]

QUANTILES = (0.00001, 0.0001, 0.00135, 0.01, 0.05, 0.5)


def document(analysis: Analysis) -> Document:
    return {
        "plan": analysis.plan,
        "units": analysis.units,
        "verdict": analysis.verdict,
        "seed": analysis.seed,
        "tolerances": [_tolerance(finding) for finding in analysis.tolerances.values()],
        "checks": [_finding(finding) for finding in analysis.checks.values()],
        "whole_part": None if analysis.whole_part is None else _yield(analysis.whole_part),
        "warnings": list(analysis.warnings),
        "assumptions": ASSUMPTIONS,
    }


def _finding(finding: Finding) -> Document:
    results = {m: _simulation(r) if isinstance(r, Simulation) else _worst_case(r) for m, r in finding.results.items()}
    return {
        "name": finding.name,
        "type": finding.type,
        "verdict": finding.verdict,
        "evidence": finding.evidence,
        "results": results,
    }


def _tolerance(finding: Finding) -> Document:
    own = {"value": finding.value, "min_yield": finding.min_yield, "association": finding.association}
    return {"name": finding.name, **own, "setups": list(finding.setups), **_finding(finding)}


def _worst_case(result: WorstCase) -> Document:
    found: Document = {
        "gap": result.gap,
        "bound": result.bound,
        "converged": result.converged,
        "seconds": result.seconds,
        "stopped": result.stopped,
        "part": None if result.part is None else dict(result.part),
        "history": result.history or None,
    }
    if result.terms is not None:
        found["points"] = result.points
        found["terms"] = {
            name: {
                "kind": term.kind,
                "setup": term.setup,
                "parameters": term.parameters,
                "coefficients": term.coefficients.tolist(),
                "intervals": [[_finite(end) for end in ends] for ends in term.intervals.tolist()],
            }
            for name, term in result.terms.items()
        }
    return {key: value for key, value in found.items() if value is not None}


def _yield(result: Yield) -> Document:
    return {
        "yield": result.yield_,
        "yield_limits": result.yield_limits,
        "samples": result.samples,
        "conforming": result.conforming,
        "not_loaded": result.not_loaded,
    }


def _simulation(result: Simulation) -> Document:
    loaded = result.samples - result.not_loaded
    return {
        **{key: _finite(getattr(result, key)) for key in ("mean", "std", "min", "max")},
        **_yield(result),
        # Only those with ten parts or more below them.
        "quantiles": {
            f"{share:.5f}".rstrip("0"): result.quantile(share) for share in QUANTILES if share * loaded >= 10
        },
        "truncated": result.truncated,
        "seconds": result.seconds,
        **({"stopped": result.stopped} if result.stopped else {}),
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
