"""Nature's moves, as changes to the upper bounds of a dispatch.

More wind never hurts, since the operator may spill it, but less load can. That leaves three kinds
of move: a load rises, a load falls, or a farm has a lull. Arrays over moves keep this order.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridguard.core.network import largest_sum
from gridguard.fast.prove.matrix import OperatorMatrix


@dataclass(frozen=True, eq=False)
class Moves:
    upper: np.ndarray  # the bounds before any of these moves
    loads: np.ndarray  # positions in a dispatch
    rise: np.ndarray
    fall: np.ndarray
    farms: np.ndarray
    lull: np.ndarray
    load_budget: int
    wind_budget: int

    @cached_property
    def variable(self) -> np.ndarray:
        """By move, whose upper bound it changes."""
        return np.concatenate([self.loads, self.loads, self.farms])

    @cached_property
    def change(self) -> np.ndarray:
        return np.concatenate([self.rise, -self.fall, -self.lull])

    @cached_property
    def drop(self) -> np.ndarray:
        """By variable, how far its upper bound may fall."""
        drop = np.zeros(len(self.upper))
        drop[self.loads], drop[self.farms] = self.fall, self.lull
        return drop

    def __len__(self) -> int:
        return 2 * len(self.loads) + len(self.farms)

    def most(self, effects: np.ndarray) -> np.ndarray:
        """The most that moves within the budgets add up to, given effects on the last axis."""
        n = len(self.loads)
        either = np.maximum(effects[..., :n], effects[..., n : 2 * n])
        most = largest_sum(either, self.load_budget)
        if len(self.farms):
            most = most + largest_sum(effects[..., 2 * n :], self.wind_budget)
        return most

    def excess(self, rule: np.ndarray) -> np.ndarray:
        """Variable by move: how much nearer to its upper bound a rule brings the variable."""
        excess = rule.copy()
        excess[self.variable, np.arange(len(self))] -= self.change
        return excess

    def strongest(self, gain: np.ndarray) -> np.ndarray:
        """The moves that reach `most(gain)`."""
        n = len(self.loads)
        either = np.arange(n) + n * (gain[n : 2 * n] > gain[:n])
        lulls = np.arange(2 * n, len(self))
        chosen = [
            group[np.argsort(-gain[group], kind="stable")[:budget]]
            for group, budget in [(either, self.load_budget), (lulls, self.wind_budget)]
        ]
        return np.concatenate([group[gain[group] > 0] for group in chosen])

    def applied(self, chosen: np.ndarray) -> np.ndarray:
        """The upper bounds after some moves."""
        upper = self.upper.copy()
        upper[self.variable[chosen]] += self.change[chosen]
        return np.maximum(upper, 0, out=upper)

    def only(self, allowed: np.ndarray) -> "Moves":
        """The same list, in which the other moves change nothing."""
        rise, fall, lull = np.split(abs(self.change) * allowed, len(self.loads) * np.array([1, 2]))
        return replace(self, rise=rise, fall=fall, lull=lull)

    def after(self, move: int) -> "Moves":
        """What is left to nature after one move."""
        is_load = move < 2 * len(self.loads)
        return replace(
            self.only(self.variable != self.variable[move]),
            upper=self.applied(np.array([move])),
            load_budget=self.load_budget - is_load,
            wind_budget=self.wind_budget - (not is_load),
        ).simplified()

    def fixed_at(self, upper: np.ndarray) -> "Moves":
        """One scenario, with no move left."""
        return replace(self, upper=upper, load_budget=0, wind_budget=0).simplified()

    def simplified(self) -> "Moves":
        """Without moves that change nothing, and with the lulls made if the budget covers all."""
        loads = (self.rise + self.fall > 0) & (self.load_budget > 0)
        farms = (self.lull > 0) & (self.wind_budget > 0)
        moves = Moves(
            upper=self.upper,
            loads=self.loads[loads],
            rise=self.rise[loads],
            fall=self.fall[loads],
            farms=self.farms[farms],
            lull=self.lull[farms],
            load_budget=min(self.load_budget, int(loads.sum())),
            wind_budget=self.wind_budget,
        )
        return moves if self.wind_budget < farms.sum() else moves.becalmed()

    def becalmed(self) -> "Moves":
        """With every lull made, whatever the budget."""
        upper = self.applied(np.arange(2 * len(self.loads), len(self)))
        return replace(self, upper=upper, farms=self.farms[:0], lull=self.lull[:0], wind_budget=0)


def natures_moves(operator: OperatorMatrix) -> Moves:
    load, wind, position = operator.network.load, operator.network.wind, np.arange(operator.size)
    loads, farms = position[operator.served], position[operator.wind]
    return Moves(
        operator.upper, loads, load.up, load.down, farms, wind.down, load.budget, wind.budget
    ).simplified()
