"""Putting one certificate to the judge for many attacks, in pieces that fit the memory."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridguard.fast.prove.algebra import pieces
from gridguard.fast.prove.judge import Claim, Detours, Judge, Sketch
from gridguard.fast.prove.matrix import OperatorMatrix
from gridguard.fast.prove.proposals import Offer

SKETCHED = 50  # columns for each stop, from which a sketch is quicker than a look at each


class Cover:
    """One certificate, put to the judge for rows of stops.

    Rows are padded with `n_components`. A row that it does not cover gets an infinite bound.
    """

    def __init__(self, matrix: OperatorMatrix, claim: Claim, offer: Offer, level: float) -> None:
        self.offer = offer
        self.judge = Judge(matrix, claim, offer.certificate, level, offer.directions)

    def bounds(self, outages: np.ndarray) -> np.ndarray:
        bounds = np.full(len(outages), np.inf)
        if self._is_worth_a_sketch(outages):
            bounds = self._in_pieces(self._sketch.bounds, outages, 30)
        left = np.isinf(bounds)
        bounds[left] = self._in_pieces(self.judge.bounds, outages[left], len(self.judge.value))
        return bounds

    def repaired_bounds(self, outages: np.ndarray) -> np.ndarray:
        """The same at a higher cost, with a re-dispatch of its own tried for each attack."""
        return self._in_pieces(self._repaired, outages, len(self.judge.value))

    def _repaired(self, detours: Detours) -> np.ndarray:
        mended, repairs = self.offer.repairs(self.judge, detours)
        bounds = np.full(len(mended), np.inf)
        if mended.any():
            bounds[mended] = self.judge.bounds(detours.part(np.flatnonzero(mended)), repairs)
        return bounds

    @cached_property
    def _sketch(self) -> Sketch:
        return Sketch(self.judge)

    def _is_worth_a_sketch(self, outages: np.ndarray) -> bool:
        """Making one costs about as much as testing each component a few times."""
        judge, stops, columns = self.judge, outages.shape[1], len(self.judge.value)
        if len(judge.moves) or columns < SKETCHED * stops or judge.capacity < columns:
            return False
        return stops > 1 and ("_sketch" in vars(self) or len(outages) > 2 * judge.padding)

    def _in_pieces(
        self, test: Callable[[Detours], np.ndarray], outages: np.ndarray, width: int
    ) -> np.ndarray:
        judge, k, bounds = self.judge, outages.shape[1], np.full(len(outages), np.inf)
        if judge.capacity < len(judge.value) and len(np.unique(outages)) > judge.capacity:
            halves = np.array_split(outages, 2) if len(outages) > 1 else []
            return np.concatenate(
                [self._in_pieces(test, half, width) for half in halves] or [bounds]
            )
        for rows in pieces(len(outages), k * k):
            detours = judge.detours(outages[rows].T.astype(np.intp))
            for part in pieces(len(bounds[rows]), width):
                bounds[rows][part] = test(detours.part(part))
        return bounds
