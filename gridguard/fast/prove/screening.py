"""Bounding a batch of attacks with a tree of certificates.

One certificate for the intact grid covers most attacks, and a quick re-dispatch most of the rest.
Where many that it misses share a target, they get a certificate for the grid without that target,
and so on down. What is left in small groups is valued attack by attack.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gridguard.core.network import Network, Targets
from gridguard.fast.prove.cover import Cover
from gridguard.fast.prove.judge import Claim
from gridguard.fast.prove.known import Contingency
from gridguard.fast.prove.listing import effort, hits, unpadded
from gridguard.fast.prove.proposals import ProposerType
from gridguard.fast.prove.stops import Stops
from gridguard.fast.prove.valuer import Valuer

# These affect speed, and never the answer. Attacks that share a target get their own certificate
# when they are so many that it is cheaper than...
HUGE_GROUP = 15_000  # testing them with one more outage each,
LARGE_GROUP = 300  # repairing each,
GROUP = 8  # or an LP for each.


class Batch(NamedTuple):
    attacks: np.ndarray  # a padded row of targets for each
    level: float
    tolerated: float  # how many attacks may be found to lose more, before the work stops
    patience: float = np.inf  # it stops too if so many more single attacks fail than are bounded


class Verdict(NamedTuple):
    bounds: np.ndarray  # on each attack's loss. All are true, even if the work stopped.
    worse: list[Contingency]  # the attacks that were found to lose more than the level


@dataclass
class _Work:
    batch: Batch
    bounds: np.ndarray
    failed: int = 0  # less those that were bounded
    worse: dict[Targets, Contingency] = field(default_factory=dict)


class _Enough(Exception):
    """Ends the walk through the tree. It never leaves `Screening.screen`."""


class Screening:
    def __init__(self, valuer: Valuer) -> None:
        self.valuer, self._network = valuer, valuer.network
        self._root = lru_cache(1)(self.certify)

    @classmethod
    def of(cls, proposer: ProposerType, network: Network) -> "Screening":
        return cls(Valuer(network, proposer))

    @cached_property
    def stops(self) -> Stops:
        return Stops(self.valuer)

    def screen(self, batch: Batch) -> Verdict:
        """Try to bound each attack by the level. Nature may be too hard to bound that cheaply."""
        work, rows = (
            _Work(batch, np.full(len(batch.attacks), np.inf)),
            np.arange(len(batch.attacks)),
        )
        with suppress(_Enough):
            rows = rows[self._branch(work, (), rows, batch.level, HUGE_GROUP)]
            if len(rows):
                self._settle(work, (), rows, batch.level)
        return Verdict(work.bounds, [*work.worse.values()])

    def strain(self, level: float) -> np.ndarray:
        """By target, a guess at how hard it is to do without."""
        if (root := self._root((), level)) is None:
            return np.zeros(self._network.n_targets)
        components = np.arange(self._network.n_components)
        carried = abs(root.judge.value[components])
        return self._network.holds @ (root.offer.strain(components) + 1e-3 * carried)

    def _settle(self, work: _Work, shared: Targets, rows: np.ndarray, level: float) -> None:
        """Bound some rows, whose attacks all contain the shared targets."""
        network, valuer, attacks = self._network, self.valuer, work.batch.attacks
        valuer.climb(shared)
        if found := self._check(work, [shared]):  # most of these will lose just as much
            if work.batch.patience < np.inf:
                return self._count(work, failed=True)
            level = max(level, found[0].loss)
        if cover := (self.certify if shared else self._root)(shared, level):
            large = LARGE_GROUP * effort(network, n_moves=0)  # a site needs many directions
            rows = rows[self._try(work, cover.bounds, shared, rows)]
            rows = rows[self._branch(work, shared, rows, level, large)]
            if len(rows) > 1:
                rows = rows[self._try(work, cover.repaired_bounds, shared, rows)]
        del cover  # it may be large, and the tree deep
        rows = rows[self._branch(work, shared, rows, level, GROUP)]
        for row in rows:
            attack = unpadded(attacks[row], network.n_targets)
            work.bounds[row] = valuer.rough_bound(attack, level + network.tolerance)
            self._check(work, [attack])
            self._count(work, failed=work.bounds[row] > level + network.tolerance)

    def _branch(
        self, work: _Work, shared: Targets, rows: np.ndarray, level: float, least: float
    ) -> np.ndarray:
        """Settle each group of at least so many that shares one more target. Marks the rest."""
        n, left, attacks = self._network.n_targets, np.arange(len(rows)), work.batch.attacks[rows]
        while len(left) >= least:
            counts = np.bincount(attacks.ravel(), minlength=n + 1)
            counts[[*shared, n]] = 0
            if counts[target := int(counts.argmax())] < least:
                break
            group = hits(attacks, [target], n) > 0
            self._settle(work, tuple(sorted((*shared, target))), rows[left[group]], level)
            left, attacks = left[~group], attacks[~group]
        return np.bincount(left, minlength=len(rows)) > 0

    def certify(self, shared: Targets, level: float) -> Cover | None:
        valuer, outages = self.valuer, self._network.outages(shared)
        if (offer := valuer.proposer.offer(outages, valuer.climb(shared), level)) is None:
            return None
        most = level + self._network.tolerance
        return Cover(valuer.operator, Claim(outages, valuer.moves), offer, most)

    def _check(self, work: _Work, attacks: list[Targets]) -> list[Contingency]:
        """Note and return those of the attacks that are known to lose more than the level."""
        most = work.batch.level + self._network.tolerance
        worse = [f for f in map(self.valuer.known.get, attacks) if f and f.loss > most]
        work.worse |= {found.attack: found for found in worse}
        if len(work.worse) > work.batch.tolerated:
            raise _Enough
        return worse

    def _count(self, work: _Work, failed: bool) -> None:
        work.failed += 1 if failed else -1
        if work.failed > work.batch.patience:
            raise _Enough

    def _try(
        self,
        work: _Work,
        test: Callable[[np.ndarray], np.ndarray],
        shared: Targets,
        rows: np.ndarray,
    ) -> np.ndarray:
        """Try a certificate's test on some rows, and mark those that it does not cover."""
        attacks, out = work.batch.attacks[rows], self._network.outages(shared)
        for part, stops in self.stops.alike(attacks, out):
            work.bounds[rows[part]] = test(stops)
        return work.bounds[rows] == np.inf
