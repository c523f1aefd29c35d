"""The fast subproblem: bound every listed attack until only the worst one is left."""

from collections.abc import Sequence

import numpy as np

from gridguard.algorithm.attacks import dominated, hits, unpadded
from gridguard.algorithm.certificate import Certificate
from gridguard.algorithm.headroom import Headroom
from gridguard.algorithm.nature import worst_nature
from gridguard.algorithm.response import Undetermined
from gridguard.algorithm.warm import WarmOperator
from gridguard.core.clock import Clock, OutOfTime
from gridguard.core.network import (
    Box,
    Components,
    Network,
    Threat,
    Threats,
    largest_sum,
    remember,
    worst_known,
)

# These affect speed and memory, and never the answer.
MAX_ENTRIES = 5_000_000  # of any dense matrix in a certificate
PROBES = 30  # attacks tried at a time in the hope of a higher threshold
SHARE = 0.5  # of the shed that a certificate may add, what it spends on headroom
SAMPLE = 500  # attacks on which a certificate is tried first
RATE = 0.02  # the share of those that it must cover to be tried on all


class Search:
    """What is known of each attack. It holds for every plan, so it is kept from one to the next."""

    def __init__(self, network: Network, attacks: np.ndarray, threats: Threats) -> None:
        self.network, self.attacks, self.threats = network, attacks, threats
        self.operator = WarmOperator(network)
        self.bound = np.full(len(attacks), network.peak_load)
        self._headroom: Headroom | None = None

    def worst(
        self,
        plan: Components,
        excluded: Sequence[Components],
        best: Threat,
        enough: float,
        clock: Clock,
    ) -> tuple[Threat, float]:
        """Improve on `best`. Returns the worst threat found, and a bound on every attack.

        The search stops at a loss above `enough`, since a better plan is then already known.
        """
        network, tolerance = self.network, self.network.tolerance
        allowed = hits(self.attacks, plan, network) == 0
        for attack in excluded:
            allowed &= hits(self.attacks, attack, network) < len(attack)
        if not excluded:
            allowed &= ~dominated(self.attacks, plan, network)
        left = np.flatnonzero(allowed)
        probe_at = len(left)
        try:
            while len(left := left[self.bound[left] > best.loss + tolerance]):
                if best.loss > enough:
                    return best, network.peak_load
                clock.tick(f"{len(left):,} attacks left, the worst so far sheds {best.loss:.1f} MW")
                if len(left) <= probe_at:
                    row, probe_at = self._probe(left, clock), len(left) // 4
                else:
                    row = left[0]
                    self._screen(left, best.loss, clock)
                if self.bound[row] > best.loss + tolerance:
                    best = max(best, self._settle(row, best.loss, clock), key=lambda t: t.loss)
            # Of attacks that tie, report the first listed. It has no padding, and does not depend
            # on what was searched before.
            for row in np.flatnonzero(allowed & (self.bound >= best.loss - tolerance)).tolist():
                if unpadded(self.attacks[row], network) == best.attack:
                    break
                threat = self._settle(row, best.loss - 2 * tolerance, clock)
                if threat.loss >= best.loss - tolerance:
                    best = threat
                    break
        except OutOfTime:
            best = max(best, worst_known(self.threats, plan, excluded), key=lambda t: t.loss)
        return best, float(self.bound[allowed].max(initial=best.loss))

    def _settle(self, row: int, threshold: float, clock: Clock) -> Threat:
        """Value one attack exactly, or show that it stays below the threshold."""
        attack = unpadded(self.attacks[row], self.network)
        threat, bound = worst_nature(self.operator, attack, threshold, clock)
        self.bound[row] = min(self.bound[row], bound)
        remember(self.threats, threat)
        return threat

    def _probe(self, left: np.ndarray, clock: Clock) -> int:
        """A likely worst attack, from those that cut the most power."""
        network = self.network
        load, wind = (
            _strained(network.load, network.load.up),
            _strained(network.wind, -network.wind.down),
        )
        _, normal = self.operator.evaluate((), load, wind, clock)
        power = np.r_[
            abs(normal[: network.n_lines]),
            self.operator.limits[1, network.n_lines : network.n_components],
            0,
        ]
        cut = sum(power.astype(np.float32)[column] for column in self.attacks[left].T)
        losses = {}
        for row in left[np.sort(np.argpartition(-cut, min(PROBES, len(left)) - 1)[:PROBES])]:
            threat, _ = self.operator.evaluate(
                unpadded(self.attacks[row], network), load, wind, clock
            )
            remember(self.threats, threat)
            losses[row] = threat.loss
        return max(losses, key=losses.__getitem__)

    def _screen(self, left: np.ndarray, threshold: float, clock: Clock) -> None:
        """Make a certificate for the first attack left, and try it on the others."""
        network = self.network
        attacks = self.attacks[left]
        attack = unpadded(attacks[0], network)
        moves = sum(map(np.count_nonzero, (network.load.down, network.load.up, network.wind.down)))
        most_components = MAX_ENTRIES // self.operator.size - moves
        if most_components < 20 or len(left) == 1:
            return
        present = np.zeros(network.n_components + 1, dtype=bool)
        present[attacks] = True
        components = np.flatnonzero(present[:-1])
        if len(components) > most_components:
            beyond = np.setdiff1d(components, attack)[most_components:]
            within = hits(attacks, beyond, network) == 0
            left, attacks = left[within], attacks[within]
            components = np.setdiff1d(components, beyond)
        try:
            certificate = self._certify(attack, components, threshold, clock)
        except Undetermined:
            return
        if certificate is None:
            return

        def test(chosen: np.ndarray) -> np.ndarray:
            bound = np.minimum(self.bound[left[chosen]], certificate.bounds(attacks[chosen], clock))
            self.bound[left[chosen]] = bound
            return bound <= threshold + network.tolerance

        # A certificate does most for attacks like its own. A sample shows if the rest are worth it.
        alike = hits(attacks, attack, network) >= max(len(attack) - 1, 1)
        alike[0] = True
        others = np.flatnonzero(~alike)
        if len(others) > 2 * SAMPLE and test(others[:: len(others) // SAMPLE]).mean() < RATE:
            test(np.flatnonzero(alike))
        else:
            test(np.arange(len(left)))

    def _certify(
        self, attack: Components, components: np.ndarray, threshold: float, clock: Clock
    ) -> Certificate | None:
        operator, load, wind = self.operator, self.network.load, self.network.wind
        if self._headroom is None:
            _, normal = operator.evaluate((), load.expected, wind.expected - wind.down, clock)
            swing = Certificate(operator, normal, components[:0], False, clock).swing
            self._headroom = Headroom(operator, swing[: self.network.n_lines])
        # The easy way to survive nature is to do without uncertain wind and shed every rise.
        easy = wind.expected - wind.down, float(largest_sum(load.up, load.budget)), False
        for available, rises, serve_rises in [easy, (wind.expected, 0.0, True)]:
            least = operator.evaluate(attack, load.expected, available, clock)[0].loss
            if (spare := threshold - least - rises) >= -self.network.tolerance:
                shed = least + SHARE * max(spare, 0)
                if (
                    dispatch := self._headroom.dispatch(attack, available, shed, clock)
                ) is not None:
                    return Certificate(operator, dispatch, components, serve_rises, clock)
        return None


def _strained(box: Box, change: np.ndarray) -> np.ndarray:
    """A vertex of the uncertainty set that is often near the worst: its largest changes."""
    chosen = np.lexsort((-box.expected, -abs(change)))[: box.budget]
    values = box.expected.copy()
    values[chosen] += change[chosen]
    return values
