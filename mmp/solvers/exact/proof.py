"""The exact method for one tolerance or check."""

import math
import time
from dataclasses import replace

import numpy as np

from mmp.base.arrays import Array
from mmp.base.errors import SolverError
from mmp.model.compiled import Model
from mmp.model.criteria import Criterion
from mmp.model.forms import ZERO, Forms
from mmp.model.margins import Margins
from mmp.model.reduction import dual_vertices
from mmp.solvers.budget import Budget
from mmp.solvers.enclosure import Enclosure
from mmp.solvers.exact.fixed import LOOSE, FixedProof, goal
from mmp.solvers.incumbent import Incumbent
from mmp.solvers.loading import doubtful, roomiest_part
from mmp.solvers.oracle import Oracle
from mmp.solvers.results import WorstCase

# The brackets to reach: in micrometres, and for a gauge with no closed form, as a share of the tolerance.
BRACKET = 0.01
MOBILE_BRACKET = 0.01

# A proof can afford to try more of a planar gauge's dual vertices than a simulation can.
_LISTED_FOR_PROOF = 150_000


def exact(model: Model, criterion: Criterion, base: Array, budget: Budget) -> WorstCase:
    """`base` is a part that loads."""
    started = time.perf_counter()
    proof = _Proof(model, criterion, base, budget)
    bound = proof.run()
    gap = proof.incumbent.gap
    if bound > gap + ZERO:
        raise SolverError(
            f'the proof of "{criterion.name}" contradicts itself: a part is {(bound - gap) * model.micron:.3g} below its bound.',
            "Trust neither. Use the interval method for a safe bound, and please report this plan.",
        )
    closed = gap - bound <= proof.bracket
    found = proof.incumbent.result("exact", 0.0, None if closed and (bound >= -ZERO or gap < -ZERO) else budget.spent)
    return replace(found, bound=model.length(min(bound, gap)), converged=closed, seconds=time.perf_counter() - started)


class _Proof:
    def __init__(self, model: Model, criterion: Criterion, base: Array, budget: Budget) -> None:
        self.model, self.criterion, self.budget = model, criterion, budget
        self.enclosure = Enclosure(model)
        self.incumbent = Incumbent(model, criterion, base)
        self.required = doubtful(self.enclosure, model.floating[: criterion.after])
        pieces = [
            dual_vertices(piece, _LISTED_FOR_PROOF) or piece if piece.mobility else piece for piece in criterion.pieces
        ]
        self.fixed = [piece for piece in pieces if not piece.mobility]
        self.mobile = [piece for piece in pieces if piece.mobility]
        self.bracket = max(BRACKET, MOBILE_BRACKET * criterion.scale) if self.mobile else BRACKET

    def run(self) -> float:
        """A bound on all parts. Where a floating datum may not fit, the gap jumps, and each side has its own bound."""
        self.incumbent.offer_near(self.incumbent.base)
        criterion, misfit = self.criterion, math.inf
        if criterion.fit is not None and criterion.play is not None and doubtful(self.enclosure, [criterion.play]):
            fit = _Proof(self.model, criterion.fit, self.incumbent.base, self.budget)
            lowest_fit = fit.run()
            if lowest_fit < -ZERO:
                misfit, self.bracket = lowest_fit, max(self.bracket, fit.bracket)
                self.incumbent.offer_near(fit.incumbent.part)
                self.required.append(criterion.play)
                room, part = roomiest_part(self.enclosure, self.required)
                if room < -ZERO:
                    return misfit
                self.incumbent.base = self.incumbent.offer_near(part)[1] if room < LOOSE else part
        return min(misfit, self._fitting_parts())

    def _fitting_parts(self) -> float:
        spans = [
            np.abs(piece.coefficients[:, :, piece.inputs.columns > 0]).sum(axis=2).max()
            for piece in self.criterion.pieces
        ]
        oracle = Oracle(self.enclosure, self.incumbent.base, self.budget, self.required, 2e-3 / max(10, *spans))
        if self.mobile:
            from mmp.solvers.exact.descent import Descent

            for piece in self.mobile:
                Descent(piece, oracle, self.incumbent).from_extremes()
        bound = self._fixed(oracle)
        if bound < goal(self.incumbent.gap, BRACKET) - ZERO / 2 and not self.budget.spent:
            finer = Oracle(self.enclosure, self.incumbent.base, self.budget, self.required, oracle.rim_error / 100)
            bound = max(bound, self._fixed(finer))
        return min(bound, self._mobile(oracle)) if self.mobile else bound

    def _fixed(self, oracle: Oracle) -> float:
        proofs = (
            FixedProof(piece, oracle, self.incumbent, lambda width: goal(self.incumbent.gap, width))
            for piece in self.fixed
        )
        return min((proof.bound() for proof in proofs), default=math.inf)

    def _enough(self) -> float:
        return goal(self.incumbent.gap, 0.98 * self.bracket)

    def _mobile(self, oracle: Oracle) -> float:
        from mmp.solvers.exact.mobile import MobileProof
        from mmp.solvers.interval import Jacobian

        criterion, known, own = self.criterion, -math.inf, list[int]()
        if criterion.kind == "tolerance":
            gauge = self.model.gauges[criterion.name]
            known = Jacobian(self.model, gauge, self.budget).best().bound
            own = self.model.ledger.resolve(Forms.identity(np.array(gauge.own_symbols))).without([0]).columns.tolist()
        if known < self._enough():
            known = max(
                known, min(self._by_simple_rules(piece, own, oracle) for piece in criterion.unplayed or self.mobile)
            )
        if known >= self._enough():
            return known
        return min(
            MobileProof(piece, criterion.unplayed, oracle, self.incumbent, self._enough).bound(known)
            for piece in self.mobile
        )

    def _by_simple_rules(self, piece: Margins, own: list[int], oracle: Oracle) -> float:
        from mmp.solvers.exact.mobile import simple_rules

        best = -math.inf
        for placed in [piece.placed(rule) for rule in simple_rules(piece, own)] if piece.mobility else [piece]:
            if best < self._enough():
                best = max(best, FixedProof(placed, oracle, self.incumbent, lambda _: self._enough()).bound())
        return best
