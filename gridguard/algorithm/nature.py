"""Nature's worst move against one attack, by branch and bound over the vertices of (2) and (4).

The loss is convex in loads and wind. K deviations together are the average of each one stretched K
times, so they do no more harm than the average harm of the stretched ones. docs/fast.md has the
details.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridguard.algorithm.warm import WarmOperator, make_room
from gridguard.core.clock import Clock
from gridguard.core.network import Components, Threat


class Move(NamedTuple):
    variable: int  # whose upper bound changes
    change: float
    is_load: bool


def worst_nature(
    lp: WarmOperator, attack: Components, threshold: float, clock: Clock
) -> tuple[Threat, float]:
    """The worst realization, if one sheds more than `threshold`, and an upper bound on all."""
    load, wind = lp.network.load, lp.network.wind
    tolerance = lp.network.tolerance
    best = Threat(attack, load.expected, wind.expected, -np.inf)
    bound = 0.0

    def reach(upper: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        upper = np.maximum(upper, 0)
        threat, dispatch = lp.evaluate(attack, upper[lp.served], upper[lp.wind], clock)
        if threat.loss > best.loss + tolerance / 2:
            best = threat
        return threat.loss, dispatch

    def matters(most: float) -> bool:
        nonlocal bound
        if most > max(threshold, best.loss) + tolerance:
            return True
        bound = max(bound, most)
        return False

    def assess(
        upper: np.ndarray, dispatch: np.ndarray, moves: list[Move], loads: int, farms: int
    ) -> dict[Move, float] | None:
        """What each move can add to this dispatch's loss, or None if no set of them matters."""
        loss = (upper - dispatch)[lp.served].sum()
        measure = _gauge(lp, attack, upper, dispatch, moves, loads + farms, clock)
        # A rise adds at most its own size, so it is measured only if it may be among the worst.
        gain = {move: move.change if move.change > 0 else measure(move) for move in moves}
        guessed = {move for move in moves if move.change > 0}
        while True:
            worst = _best(sorted(moves, key=lambda move: -gain[move]), gain, loads, farms)
            if not matters(loss + sum(gain[move] for move in worst)):
                return None
            if guessed.isdisjoint(worst):
                return gain
            gain |= {move: measure(move) for move in worst if move in guessed}
            guessed.difference_update(worst)

    def explore(upper: np.ndarray, moves: list[Move], loads_left: int, farms_left: int) -> None:
        """Every way to add some of `moves` to the upper bounds, within what is left to spend."""
        farms = [move for move in moves if not move.is_load and farms_left]
        if len(farms) <= farms_left:
            upper, farms, farms_left = _apply(upper, farms), [], 0
        moves = [move for move in moves if move.is_load and loads_left]
        loads_left = min(loads_left, len({move.variable for move in moves}))
        loss, dispatch = reach(upper)
        if not (moves := moves + farms):
            return
        left = loads_left, farms_left
        if (gain := assess(upper, dispatch, moves, *left)) is None:
            return
        ranked = sorted(moves, key=lambda move: -gain[move])
        reach(_apply(upper, _best(ranked, gain, *left)))

        # A stretched fall may have no feasible reply at all. Any base dispatch gives a valid bound,
        # so try one that has already given up the load, or the wind, behind the worst falls.
        given_up: list[Move] = []
        retry: dict[Move, float] | None = gain
        while retry and (
            costly := [m for m in moves if retry[m] > -m.change > 0 and m not in given_up]
        ):
            given_up += costly
            lowered = np.array([lp.limits[0], np.maximum(_apply(upper, given_up), 0)])
            cautious = lp.solve(attack, lowered, clock)
            if cautious is None or matters((upper - cautious)[lp.served].sum()):
                break
            if (retry := assess(upper, cautious, moves, *left)) is None:
                return

        def most(move: Move, others: list[Move]) -> float:
            return loss + sum(gain[m] for m in _best(others, gain, loads_left, farms_left, move))

        ranked = [move for move in ranked if matters(most(move, ranked))]
        for rank, move in enumerate(ranked):
            rest = [other for other in ranked[rank + 1 :] if other.variable != move.variable]
            if matters(most(move, rest)):
                left = loads_left - move.is_load, farms_left - (not move.is_load)
                explore(_apply(upper, [move]), rest, *left)

    # More wind never hurts, since the operator may spill it. Less load can.
    changes = [(lp.served, load.up), (lp.served, -load.down), (lp.wind, -wind.down)]
    moves = [
        Move(part.start + i, change, part == lp.served)
        for part, sizes in changes
        for i, change in enumerate(sizes.tolist())
        if change
    ]
    explore(lp.limits[1], moves, load.budget, wind.budget)
    return best, max(bound, best.loss)


def _apply(upper: np.ndarray, moves: list[Move]) -> np.ndarray:
    upper = upper.copy()
    for move in moves:
        upper[move.variable] += move.change
    return upper


def _best(
    ranked: list[Move], gain: dict[Move, float], loads: int, farms: int, first: Move | None = None
) -> list[Move]:
    """The harmful moves of most gain that fit the budgets, with one at most for each variable."""
    chosen: dict[int, Move] = {}
    left = {True: loads, False: farms}
    if first is not None:
        chosen[first.variable] = first
        left[first.is_load] -= 1
    for move in ranked:
        if gain[move] <= 0 or len(chosen) == loads + farms:
            break
        if left[move.is_load] and move.variable not in chosen:
            chosen[move.variable] = move
            left[move.is_load] -= 1
    return list(chosen.values())


def _gauge(
    lp: WarmOperator,
    attack: Components,
    upper: np.ndarray,
    dispatch: np.ndarray,
    moves: list[Move],
    stretch: int,
    clock: Clock,
) -> Callable[[Move], float]:
    """A function for the most that a move adds to the loss as one of `stretch` moves or fewer."""
    fall = np.zeros(lp.size)
    for move in moves:
        fall[move.variable] = max(fall[move.variable], -move.change)
    bounds = np.array([lp.limits[0], upper])
    give = make_room(bounds, dispatch, fall)
    served = dispatch[lp.served].sum()

    def gain(move: Move) -> float:
        v, demand = move.variable, move.change * move.is_load
        stretched = bounds.copy()
        if move.change > 0:
            stretched[1, v] += stretch * (upper[v] + move.change - bounds[1, v])
        elif give[v] > 0:
            stretched[:, v] -= stretch * give[v]
        else:
            return demand  # the dispatch can stay as it is
        reply = lp.solve(attack, stretched, clock)
        return np.inf if reply is None else demand + (served - reply[lp.served].sum()) / stretch

    return gain
