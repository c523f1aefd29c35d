"""One dispatch, shown to survive very many attacks at once.

If all limits still hold after the dispatch has responded to an attack and to anything that nature
may do, the load then shed bounds that attack's loss. docs/fast.md has the argument.
"""

import numpy as np
from scipy import sparse

from gridguard.algorithm.response import Response
from gridguard.algorithm.warm import WarmOperator, make_room
from gridguard.core.clock import Clock
from gridguard.core.network import largest_sum

CHUNK_ENTRIES = 100_000  # few enough to stay in the processor's cache


class Certificate:
    """Only attacks within `components` can be tested.

    With `serve_rises` a load that rises is served, and otherwise its rise is shed.
    """

    def __init__(
        self,
        operator: WarmOperator,
        dispatch: np.ndarray,
        components: np.ndarray,
        serve_rises: bool,
        clock: Clock,
    ) -> None:
        network = self._network = operator.network
        load, L, V, n = network.load, network.n_lines, operator.size, len(components)
        self._slop = 1e-6 + 1e-9 * network.peak_load  # MW by which a limit may be missed
        fall = np.zeros(V)
        fall[operator.served], fall[operator.wind] = load.down, network.wind.down
        limits = operator.limits.copy()
        give = make_room(limits, dispatch, fall)
        room = np.minimum(dispatch - limits[0], limits[1] - dispatch)
        response = Response(operator, np.where(room > self._slop, room, 0))

        # Row n is all zeros, and pads the attacks. Row n + 1 is the dispatch on the intact grid.
        pushes = np.zeros((n + 2, V))
        pushes[np.arange(n), components] = 1
        pushes[-1, L:] = dispatch[L:]
        outage, self._errors = response.to(pushes, np.zeros((n + 2, network.n_buses)), clock)
        pushes, injections, self._n_loads = _moves(operator, dispatch, give, serve_rises)
        nature, errors = response.to(pushes, injections, clock)
        self._error = self._errors[-1] + errors.sum()

        self._row = np.full(network.n_components + 1, n)
        self._row[components] = np.arange(n)
        self._on_components = np.c_[outage[:, components], np.zeros(n + 2)]
        self._nature_on_components = np.r_[nature[:, components].T, np.zeros((1, len(nature)))]

        # Watch what has limits and can move, scaled so that its limits are -1 and 1.
        moving = np.r_[np.ones(L, bool), response.weight > 0] | pushes.any(axis=0)
        watched = np.flatnonzero(np.isfinite(limits[1]) & moving)
        low, high = limits[:, watched]
        half = (high - low) / 2 + self._slop
        centre, radius = self._span(nature[:, watched].T)
        self._scaled = outage[:, watched] / half
        self._scaled[-1] += (centre - (low + high) / 2) / half
        self._margin = radius / half
        self.swing = np.zeros(V)  # the most that nature moves each variable on the intact grid
        self.swing[watched] = abs(centre) + radius
        self._column = np.full(network.n_components + 1, -1)
        own = watched[watched < network.n_components]
        self._column[own] = np.arange(len(own))

        # A load that falls needs no more shed than the response to it causes.
        self._shed_by = -outage[:, operator.served].sum(axis=1)
        self._shed = load.expected.sum() + self._shed_by[-1]
        self._shed += sum(self._span(-nature[:, operator.served].sum(axis=1)))
        self._shed += 0 if serve_rises else largest_sum(load.up, load.budget)

    def bounds(self, attacks: np.ndarray, clock: Clock) -> np.ndarray:
        """For each attack, a bound on its loss whatever nature does, or infinity."""
        step = max(CHUNK_ENTRIES // (self._scaled.shape[1] + 1), 64)
        parts = [np.empty(0)]
        for first in range(0, len(attacks), 8 * step):
            clock.tick()
            parts.append(self._test(attacks[first : first + 8 * step].T, step))
        return np.concatenate(parts)

    def _span(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre and radius of what nature's moves, along the last axis, can add up to."""
        least, most = np.zeros((2, *effects.shape[:-1]))
        budgets = self._network.load.budget, self._network.wind.budget
        for group, budget in zip(np.split(effects, [self._n_loads], -1), budgets, strict=True):
            if group.size:
                ranked = np.sort(group)
                least += np.minimum(ranked[..., :budget], 0).sum(axis=-1)
                most += np.maximum(ranked[..., -budget:], 0).sum(axis=-1)
        return (most + least) / 2, (most - least) / 2

    def _test(self, attacks: np.ndarray, step: int) -> np.ndarray:
        """Take out the k components of n attacks one after another, by Gaussian elimination."""
        k, n = attacks.shape
        rows = self._row[attacks]
        # Step i moves along a mix of the pushes, which has some effect on each attacked component.
        mix = np.eye(k)[:, :, None].repeat(n, axis=2)
        effect = self._on_components[rows[:, None], rows[None]]
        carried, varying = self._on_components[-1, rows], self._nature_on_components[rows]
        uncertain = varying.size > 0
        pushed, radius = np.zeros((k, n)), np.zeros((k, n))
        for i in range(k):
            scale = np.divide(1, effect[i, i], out=np.zeros(n), where=abs(effect[i, i]) > 1e-12)
            effect[i] *= scale
            mix[i] *= scale
            for later in range(i + 1, k):
                mix[later] -= effect[later, i] * mix[i]
                effect[later] -= effect[later, i] * effect[i]
            pushed -= carried[i] * mix[i]
            carried -= carried[i] * effect[i]
            if uncertain:
                centre, radius[i] = self._span(varying[i])
                pushed -= centre * mix[i]
                varying -= varying[i] * effect[i][:, :, None]
        mix *= radius[:, None]

        # The elimination is checked, not trusted: the attacked components must now carry nothing,
        # and the rounding errors of all that was mixed in must be negligible.
        miss = abs(carried).sum(axis=0) + abs(varying).sum(axis=(0, 2)) + self._error
        miss += ((abs(pushed) + abs(mix).sum(axis=0)) * self._errors[rows]).sum(axis=0)
        survives = miss <= self._slop
        shed = self._shed + (pushed * self._shed_by[rows]).sum(axis=0)
        shed += abs((mix * self._shed_by[rows]).sum(axis=1)).sum(axis=0)

        rows, pushed = (
            np.r_[rows, np.full((1, n), len(self._scaled) - 1)],
            np.r_[pushed, np.ones((1, n))],
        )
        for first in range(0, n, step):
            part = slice(first, first + step)
            use = self._combine(rows[:, part], pushed[:, part])
            if uncertain:
                use += self._margin
                for i in range(k):
                    use += self._combine(rows[:k, part], mix[i, :, part])
            for column in self._column[attacks[:, part]]:  # these carry nothing, as just checked
                use[np.flatnonzero(column >= 0), column[column >= 0]] = 0
            survives[part] &= use.max(axis=1, initial=0) <= 1
        return np.where(survives, shed, np.inf)

    def _combine(self, rows: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The size of each attack's sum of scaled rows. A sparse product does it in one pass."""
        k, n = rows.shape
        entries = (amounts.T.ravel(), rows.T.ravel(), np.arange(0, k * n + 1, k))
        total = sparse.csr_array(entries, shape=(n, len(self._scaled))) @ self._scaled
        return np.abs(total, out=total)


def _moves(
    operator: WarmOperator, dispatch: np.ndarray, give: np.ndarray, serve_rises: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """Nature's moves as causes for `Response.to`, and how many of them, first, are of loads."""
    network, L = operator.network, operator.network.n_lines
    rises, falls, lulls = network.load.up * serve_rises, give[operator.served], give[operator.wind]
    sizes = np.r_[-rises, falls, -lulls]
    buses = np.r_[
        np.arange(network.n_buses),
        np.arange(network.n_buses),
        operator.bus[operator.wind.start - L : operator.wind.stop - L],
    ]
    n_loads = np.count_nonzero(rises) + np.count_nonzero(falls)
    buses, sizes = buses[sizes != 0], sizes[sizes != 0]
    injections = np.zeros((len(sizes), network.n_buses))
    injections[np.arange(len(sizes)), buses] = sizes

    # When a load falls, the supply in its island falls in proportion to what it can give up.
    spare = np.where(operator.sign > 0, np.maximum(dispatch - give, 0)[L:], 0)
    share = spare * (operator.island[buses, None] == operator.island[operator.bus])
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-9)
    pushes = np.c_[np.zeros((len(sizes), L)), -np.maximum(sizes, 0)[:, None] * share]
    return pushes, injections, int(n_loads)
