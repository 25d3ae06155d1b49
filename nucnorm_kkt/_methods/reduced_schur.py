"""The Schur matrix of the reduced method, in a dense or a banded form."""

import itertools
import math

import numpy as np

from .._conic import ConicSize
from .._factors import bandwidth, is_worth_banding
from .._linalg import longest_span
from .._newton import NewtonEquations, NewtonSystem
from .._operators import Workspace, paired_rows
from .._problem.epigraph import epigraph_variables
from .._problem.model import Composite, Problem
from .._validation import Array, Matrix
from .reduced_cones import NormCone, NuclearCone, SpectralCone

_ROUGH_ABOVE = 1e-7  # μ; the two terms of H cancel to about that share of their size


def low_rank_size(problem: Problem) -> int | None:
    """Return the rank of C if the Schur matrix is best factored as band − C'C, or else None."""
    smooth, rank, width = problem.smooth, 0, 0
    norms = [term for term in problem.composites if term.is_matrix_norm]
    for norm in norms:
        p, q = norm.B.shape
        if norm.is_spectral or norm.is_complex or not norm.A._is_split(int(p < q)):
            return None
        rank += min(p, q) * (min(p, q) + 1) // 2 + norm.A._split_rank()
        width = max(width, min(p, q))
    n = ConicSize.of(problem).n
    if not is_worth_banding(n, width, rank) or any(each.is_matrix_free for each in smooth.squares):
        return None
    if max((len(norm.A._used()) for norm in norms), default=0) < n:
        return None
    grams = [term.A._gram_parts() for term in problem.composites if not term.is_matrix_norm]
    if any(parts is None or len(parts[1]) for parts in grams):
        return None
    is_kept = ~epigraph_variables(problem)
    matrices = [smooth.Q, *(S for S, _ in filter(None, grams))]
    spans = (longest_span(M[:, is_kept]) for M in (problem.G, *(each.F for each in smooth.squares)))
    width = max(width, *(bandwidth(M) for M in matrices if M.ndim == 2), *spans)
    return rank if is_worth_banding(n, width, rank) else None


class SchurFactorizer:
    """Sums the norms' Schur matrices, and factors the equations."""

    def __init__(self, problem: Problem) -> None:
        self._system, self._work = NewtonSystem(problem), Workspace()
        self._kept = list(map(self._system.restricted, problem.composites))
        self.may_be_rough = True  # single precision serves for as long as refinement converges fast
        self._is_banded = low_rank_size(problem) is not None

    def factor(self, R: Matrix, cones: list[NormCone], mu: float) -> NewtonEquations:
        self._work.is_rough = self.may_be_rough and mu > _ROUGH_ABOVE
        equations = NewtonEquations(self._system, R)
        pairs = list(zip(self._kept, cones, strict=True))
        borders = np.zeros((0, len(self._system.kept)))
        for kept, cone in pairs:
            if isinstance(cone, NuclearCone) and kept.is_constraint:
                borders = np.vstack([borders, cone.border(kept)])
        if self._is_banded:
            equations.factor_banded(*self._band_and_correction(pairs), borders)
            return equations
        H = borders.T @ borders
        for kept, cone in pairs:
            H += kept.A.gram(None, cone.K)
            H += cone.sign * kept.A._paired_gram(cone.ZF, cone.K, [cone.weights], self._work)
            if isinstance(cone, SpectralCone) and kept.slope is not None:
                half = np.outer(cone.half_border(kept), kept.slope)
                H += half + half.T
        equations.factor_cholesky(H)
        return equations

    def _band_and_correction(self, pairs: list[tuple[Composite, NormCone]]) -> tuple[Matrix, Array]:
        splits = [kept.A._split_gram(None, cone.K) for kept, cone in pairs]
        count = sum(math.comb(len(cone.K) + 1, 2) for _, cone in pairs)
        count += sum(len(correction) for _, correction in splits)
        C, start = self._work.array("low rank", count, len(self._system.kept)), 0
        for (kept, cone), (_, correction) in zip(pairs, splits, strict=True):
            paired = paired_rows(kept.A, cone.ZF, cone.K, [cone.weights], self._work)
            for rows in itertools.chain(paired, [correction]):
                C[start : start + len(rows)] = rows
                start += len(rows)
        return sum((band for band, _ in splits[1:]), splits[0][0]), C
