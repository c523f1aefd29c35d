"""From attacks to their *stops*: the judge's columns that a reply must bring to zero.

Those are the attacked components, and any loads and sources that the proposer would switch off.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from gridguard.core.network import Components
from gridguard.fast.prove.judge import columns_of
from gridguard.fast.prove.listing import stacked
from gridguard.fast.prove.valuer import Valuer

# These affect speed, and never the answer.
SPREAD = 1.3  # from the shortest row to the longest in one piece
LITTLE = 3e6  # work, in multiplications, that is not worth splitting by length


class Stops:
    def __init__(self, valuer: Valuer) -> None:
        network, variable = valuer.network, columns_of(valuer.operator, valuer.moves)[0]
        self._padding, self._width = network.n_components, len(variable)
        # To switch off is open to the operator at any bus, but not on a line.
        at_buses = np.flatnonzero(variable >= network.n_lines)
        column = dict(zip(variable[at_buses].tolist(), at_buses.tolist(), strict=True))
        rows = [{*held} for held in network.members]
        for target, idle in valuer.proposer.idled().items():
            rows[target] |= {column[each] for each in idle.tolist() if each in column}
        self._rows = stacked(
            [np.array([[*row]]) for row in [*rows, {self._padding}]], self._padding
        )
        self._may_repeat = sum(map(len, rows)) > len(set().union(*rows))

    def alike(
        self, attacks: np.ndarray, out: Components
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some rows of the attacks with their stops beyond `out`, in padded rows of a like length.

        The cost of an attack grows as the cube of that length.
        """
        # Keys count from 1, and 0 is the padding. Sorted, they put loads and sources first, since
        # a line's direction may be of no use until those are switched off.
        key = np.arange(1, self._width + 1, dtype=np.min_scalar_type(self._width))
        key[[*out, self._padding]] = 0
        table, column = np.sort(key[self._rows]), np.r_[self._padding, : self._width]
        sizes = np.count_nonzero(table, axis=1)
        lengths = reduce(np.add, (sizes[targets] for targets in attacks.T))
        longest = int(lengths.max(initial=0))
        steps = np.log(np.arange(longest + 1).clip(attacks.shape[1])) // np.log(SPREAD)
        work = len(attacks) * longest * (longest**2 + self._width)
        kind = steps.astype(int)[lengths] * (work > LITTLE)
        for each in np.flatnonzero(np.bincount(kind)):
            rows = np.flatnonzero(kind == each)
            widest = max(sizes[alike := attacks[rows]].max(), 1)
            keys = np.sort(table[:, -widest:][alike].reshape(len(rows), -1))
            if self._may_repeat and (twice := keys[:, 1:] == keys[:, :-1]).any():
                keys[:, 1:][twice] = 0  # nothing stops twice
                keys.sort()
            yield rows, column[keys[:, ::-1][:, : max(keys.any(axis=0).sum(), 1)]]
