"""The list of all affordable attacks."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from gridguard.core.network import BUDGET_SLACK, Components, Network

MAX_LISTED = 60_000_000  # components, over all attacks: about 1 GB at the peak of a search


def list_attacks(network: Network) -> np.ndarray | None:
    """A row for each attack, smallest first, padded with n_components. None if too many."""
    targets = np.flatnonzero(np.isfinite(network.attack_cost))
    targets = targets[np.argsort(network.attack_cost[targets], kind="stable")]
    cost = network.attack_cost[targets]
    dtype = np.min_scalar_type(network.n_components)
    levels = [np.empty((1, 0), dtype)]
    last, spent = np.array([-1]), np.array([0.0])
    while True:
        # Costs are sorted, so an attack can grow by any of a run of targets after its last one.
        ends = cost.searchsorted(network.attack_budget * BUDGET_SLACK - spent, "right")
        counts = np.maximum(ends - last - 1, 0)
        if not counts.any():
            break
        if (sum(map(len, levels)) + counts.sum()) * max(len(levels), 3) > MAX_LISTED:
            return None
        last = np.arange(counts.sum()) + np.repeat(last + 1 - (counts.cumsum() - counts), counts)
        spent = np.repeat(spent, counts) + cost[last]
        levels.append(np.c_[np.repeat(levels[-1], counts, axis=0), targets.astype(dtype)[last]])
    width = max(len(levels) - 1, 1)
    pads = [((0, 0), (0, width - level.shape[1])) for level in levels]
    return np.vstack([
        np.pad(level, pad, constant_values=network.n_components)
        for level, pad in zip(levels, pads, strict=True)
    ])  # fmt: skip


def hits(
    attacks: np.ndarray, components: Sequence[int] | np.ndarray, network: Network
) -> np.ndarray:
    """How many of the given components each attack contains."""
    member = np.zeros(network.n_components + 1, dtype=np.uint8)
    member[list(components)] = 1
    return reduce(np.add, (member[column] for column in attacks.T))


def unpadded(row: np.ndarray, network: Network) -> Components:
    return tuple(sorted(c for c in row.tolist() if c < network.n_components))


def dominated(attacks: np.ndarray, plan: Components, network: Network) -> np.ndarray:
    """Which attacks pass over a target that costs no more and is at least as good.

    That is a unit at the same bus that is no smaller, or an identical parallel circuit.
    """
    L, nothing = network.n_lines, network.n_components
    ends = network.incidence.tocsc().indices.reshape(-1, 2).tolist()
    kind = [(*sorted(ends[c]), network.reactance[c], network.rating[c]) for c in range(L)]
    kind += [(bus,) for bus in network.generator_at.tocsc().indices.tolist()]
    size, cost = np.r_[np.zeros(L), network.capacity], network.attack_cost
    better = np.arange(nothing + 1)
    seen: dict[tuple, list[int]] = {}
    for c in sorted(set(range(nothing)) - set(plan), key=lambda c: (-size[c], cost[c], c)):
        rivals = seen.setdefault(kind[c], [])
        better[c] = next((rival for rival in reversed(rivals) if cost[rival] <= cost[c]), c)
        rivals.append(c)
    passed_over = np.zeros(len(attacks), dtype=bool)
    for column in attacks.T:
        wanted = better.astype(attacks.dtype)[column]
        passed_over |= np.logical_and.reduce([other != wanted for other in attacks.T])
    return passed_over
