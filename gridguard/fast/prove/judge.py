"""The one place that decides whether a dispatch proves a bound on the loss.

Whatever proposes a dispatch may be wrong. Here it is held against the operator's own equations,
(8) and (9), and limits, (10)-(13), in every scenario. If they hold, the operator could choose it,
so the loss is at most what it sheds. What it misses by is charged to the bound. Each test is
written so that a NaN fails it. docs/fast.md has the arguments.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridguard.core.network import EPSILON, Components, Network
from gridguard.fast.prove.algebra import cells, combined, inverted, pieces, times
from gridguard.fast.prove.checks import FAR, charge, violation
from gridguard.fast.prove.matrix import OperatorMatrix
from gridguard.fast.prove.moves import Moves

SLOP = 1e-8  # of the peak load: the most by which a reply to further outages may be off
MAX_ENTRIES = 30_000_000  # of the directions that are kept, which limits the memory
TIGHTEST = 4  # limits of each direction that a sketch tests one by one


class Claim(NamedTuple):
    """What is to be bounded: the loss with these outages, whichever of these moves nature makes."""

    outages: Components
    moves: Moves


class Certificate(NamedTuple):
    """A dispatch. When nature makes moves, their columns of `rule` are added."""

    dispatch: np.ndarray
    rule: np.ndarray  # variable by move


def proved_bound(
    matrix: OperatorMatrix, claim: Claim, certificate: Certificate, idle: Components = ()
) -> float:
    """A bound on the loss in every scenario, whichever of the `idle` components fail as well."""
    (outages, moves), (dispatch, rule) = claim, certificate
    miss, room = _faults(matrix, claim, certificate, [*outages, *idle])
    shed = matrix.loss(moves.upper, dispatch) + float(moves.most(shed_by(matrix, moves, rule)))
    bound = shed + float(charge(matrix.network, miss, room))
    return bound if bound < np.inf else np.inf


def _faults(
    matrix: OperatorMatrix, claim: Claim, certificate: Certificate, zero: list[int]
) -> tuple[float, np.ndarray]:
    """In the worst scenario, the MW that a certificate is off by, and each line's least room."""
    (outages, moves), (dispatch, rule), network = claim, certificate, matrix.network
    misses = violation(matrix, np.c_[dispatch, rule], outages, zero)
    lower, upper = safe_limits(matrix, moves, rule)
    room = np.minimum(np.minimum(dispatch - lower, upper - dispatch), network.peak_load)
    overrun = -np.minimum(room, 0)
    overrun[matrix.flows] *= 2 * ~network.obeys_ohm  # a line's is charged by its room
    return misses[0] + moves.most(misses[1:]) + overrun.sum(), room[matrix.flows]


def safe_limits(matrix: OperatorMatrix, moves: Moves, rule: np.ndarray) -> np.ndarray:
    """The lower and upper limits, each narrowed by the most that nature can use up of it."""
    limits, limited = np.array([matrix.lower, moves.upper]), slice(matrix.angles.start)
    limits[0, limited] += moves.most(-rule[limited])
    limits[1, limited] -= moves.most(moves.excess(rule)[limited])
    return limits


def shed_by(matrix: OperatorMatrix, moves: Moves, rule: np.ndarray) -> np.ndarray:
    """What each move adds to the loss."""
    return -matrix.network.weight @ moves.excess(rule)[matrix.served]


class Detours(NamedTuple):
    """How n attacks, each on k further components, are got round. Only a judge makes these."""

    components: np.ndarray  # k by n: the columns that are brought to zero
    slots: np.ndarray  # k by n: where the judge keeps their directions
    weights: np.ndarray  # k by k by n: how much of direction i for each MW on component j
    effect: np.ndarray  # k by k by n: what direction j puts on component i
    missed: np.ndarray  # n: the most MW by which each is off, starting from the certificate

    def part(self, attacks: np.ndarray | slice) -> "Detours":
        if isinstance(attacks, slice):
            return Detours(*(array[..., attacks] for array in self))
        return Detours(*(array.take(attacks, axis=-1) for array in self))  # far quicker than []


class Judge:
    """Tests one certificate against many attacks on further components.

    The reply to an attack is the certificate's dispatch, plus the mix of its components'
    directions that brings them to zero. Arrays have a column for each component, an empty one
    that pads short attacks, one for each other variable that can move, and a last for the loss.
    """

    def __init__(
        self,
        matrix: OperatorMatrix,
        claim: Claim,
        certificate: Certificate,
        level: float,
        directions: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """`directions` proposes, for some components, a change of dispatch that moves each."""
        self.matrix, self.claim, self.certificate = matrix, claim, certificate
        network, (outages, self.moves), (dispatch, rule) = matrix.network, claim, certificate
        self._directions = directions
        self.padding, self.bound = network.n_components, proved_bound(matrix, claim, certificate)

        self.variable, stuck = columns_of(matrix, self.moves)
        self.view, self._zero = _view(matrix, self.variable), [*outages, *stuck]
        self.value = self.view @ dispatch
        self.value[-1] = matrix.loss(self.moves.upper, dispatch)
        self._effect, self._excess = self.view @ rule, self.view @ self.moves.excess(rule)
        self._effect[-1] = self._excess[-1]
        far = FAR * max(network.peak_load, 1)  # stands in for no limit
        self.limits = (self.view @ np.clip([matrix.lower, self.moves.upper], -far, far).T).T

        # Each reply may be off by `slop` MW in the equations, and by as much in the limits.
        miss, room = _faults(matrix, claim, certificate, self._zero)
        self.slop, stretch, self._charge = _allowance(network, miss, room, level - self.bound)
        self._miss = miss if self.bound <= level else np.inf
        self.give = self.slop / len(self.value) / 2  # by which each column may pass its limits
        lines = np.flatnonzero(network.obeys_ohm)
        self.limits[1, lines] = self.limits[1, lines] * (1 + stretch) - 2 * self.slop
        self.limits[0, lines] = -self.limits[1, lines]
        self.limits[:, -1] = -network.peak_loss, level - self._charge

        # A column's *use* runs from -1 to 1 over the range that leaves nature its margins.
        down, up = self.moves.most(-self._effect), self.moves.most(self._excess)
        lower, upper = self.limits[0] + down, self.limits[1] - up
        self.centre, self.scale = (lower + upper) / 2, (upper - lower).clip(0) / 2 + self.give
        self._margin = up[-1]
        # Of what a stop carries. A load's limit moves too, so its margin is not what it gains.
        gain = self.moves.most(self._effect)
        self.drift, self._swing = (gain - down) / 2, (gain + down) / 2
        if not (lower <= upper + 2 * self.give).all():  # nature needs more room than there is
            self._miss = np.inf

        self.capacity = min(MAX_ENTRIES // len(self.value), len(self.value))
        self.rows = np.zeros((self.capacity + 1, len(self.value)))  # directions, in units of use
        self._sizes = np.zeros(self.rows.shape)
        self._misses = np.zeros(len(self.rows))
        self._forget()

    def detours(self, components: np.ndarray) -> Detours:
        """For attacks on no more than `capacity` components in all. The inverse is checked."""
        slots = self._slots(components)
        effect = self.rows.take(slots * len(self.value) + components[:, None])
        effect *= self.scale[components][:, None]
        detours = Detours(components, slots, -inverted(effect), effect, np.empty(0))
        missed = self._missed(detours, self.value[components])
        if len(self.moves):
            missed += self._missed_by_nature(detours)
        return detours._replace(missed=missed)

    def bounds(self, detours: Detours, repairs: np.ndarray | None = None) -> np.ndarray:
        """A bound on each attack's loss. `repairs` has a further change of dispatch for each."""
        start, carried = self.value[None], self.value[detours.components]
        miss = self._miss + detours.missed
        if repairs is not None:
            change = self.view @ repairs
            added = change[detours.components, np.arange(len(miss))]
            start, carried = start + change.T, carried + added
            miss += violation(self.matrix, repairs, self.claim.outages, self._zero)
            miss += self._missed(detours, added)
        starts = np.broadcast_to(start, (len(miss), len(self.value)))
        middle = carried + self.drift[detours.components]

        use = combined(detours.slots, times(detours.weights, middle), self.rows)
        use += (start - self.centre) / self.scale
        loss = self.centre[-1] + use[:, -1] * self.scale[-1] + self._margin
        np.abs(use, out=use)
        if len(self.moves):
            use += (spread := self.spread(detours))
            loss += spread[:, -1] * self.scale[-1]
        use[np.arange(len(use)), detours.components] = 0  # `miss` answers for these
        holds = use.max(axis=1) <= 1
        if len(self.moves) and len(doubtful := np.flatnonzero(~holds & (miss <= self.slop))):
            loss[doubtful] = self._exactly(detours.part(doubtful), starts[doubtful], use[doubtful])
            holds[doubtful] = True
        return np.where(holds & (miss <= self.slop), loss + self._charge, np.inf)

    def _missed(self, detours: Detours, carried: np.ndarray) -> np.ndarray:
        """The MW by which each detour of this power misses the equations, or leaves on a stop.

        Where stops depend on each other, as round an island, the weights are huge and cancel. So
        a detour is charged for the amounts that it uses, and not for every conceivable flow.
        """
        amounts = times(detours.weights, carried)
        left_on = carried + times(detours.effect, amounts)
        return (2 * abs(left_on) + self._misses[detours.slots] * abs(amounts)).sum(axis=0)

    def _missed_by_nature(self, detours: Detours) -> np.ndarray:
        """The same for the power that the rule adds. Only large faults are followed by move."""
        weights, components = detours.weights, detours.components
        left_on = np.einsum("ijn,jkn->ikn", detours.effect, weights)
        left_on += np.eye(len(components))[..., None]
        reach, missed = (abs(self.drift) + self._swing)[components], np.zeros(weights.shape[-1])
        for size, shares in [(2, left_on), (self._misses[detours.slots], weights)]:
            most = times(abs(shares), reach)
            stop, attack = cells(size * most > self.slop / 100)
            for part in pieces(len(attack), len(self.moves)):
                i, n = stop[part], attack[part]
                most[i, n] = abs(combined(components[:, n], shares[i, :, n].T, self._effect)).sum(1)
            missed += (size * most).sum(axis=0)
        return missed

    def spread(self, detours: Detours) -> np.ndarray:
        """Attack by column: the most use that comes from nature's share of the diverted power."""
        swing = times(abs(detours.weights), self._swing[detours.components])
        return combined(detours.slots, swing, self._sizes)

    def shares(self, detours: Detours, columns: np.ndarray) -> np.ndarray:
        """For one column of each attack, what it gets of each MW on the attacked components."""
        effects = self.rows.take(detours.slots * len(self.value) + columns) * self.scale[columns]
        return np.einsum("in,ijn->jn", effects, detours.weights)

    def margins(self, detours: Detours, columns: np.ndarray) -> np.ndarray:
        """For one column of each attack, the room that nature needs below it and above it."""
        shares, margins = self.shares(detours, columns), np.empty((2, len(columns)))
        for part in pieces(len(columns), 4 * len(self.moves)):
            diverted = combined(detours.components[:, part], shares[:, part], self._effect)
            margins[0, part] = self.moves.most(-self._effect[columns[part]] - diverted)
            margins[1, part] = self.moves.most(self._excess[columns[part]] + diverted)
        return margins

    def _exactly(self, detours: Detours, starts: np.ndarray, use: np.ndarray) -> np.ndarray:
        """`use` has nature at its worst for the outages and for each limit at once, which it
        cannot be. So the columns in doubt are followed move by move, the likeliest to fail first.
        """

        def highest(attacks: np.ndarray, columns: np.ndarray) -> np.ndarray:
            """The most that each column reaches, or infinity if it leaves its limits."""
            part = detours.part(attacks)
            diverted = self.shares(part, columns) * starts[attacks, part.components]
            value = starts[attacks, columns] + diverted.sum(axis=0)
            (down, up), (lower, upper) = self.margins(part, columns), self.limits[:, columns]
            holds = (value - down >= lower - self.give) & (value + up <= upper + self.give)
            return np.where(holds, value + up, np.inf)

        loss = np.full(len(use), np.inf)
        hopeful = np.flatnonzero(highest(np.arange(len(use)), use.argmax(axis=1)) < np.inf)
        loss[hopeful] = highest(hopeful, np.full(len(hopeful), len(self.value) - 1))
        attacks, columns = cells(~(use[hopeful] <= 1))
        loss[hopeful[attacks[highest(hopeful[attacks], columns) == np.inf]]] = np.inf
        return loss

    def _slots(self, components: np.ndarray) -> np.ndarray:
        """Where these components' directions are kept. Each is measured as it comes in."""
        needed = np.bincount(components.ravel(), minlength=len(self._slot)) > 0
        if (needed | (self._slot >= 0)).sum() > len(self.rows):
            self._forget()
        missing = np.flatnonzero(needed & (self._slot < 0))
        for part in pieces(len(missing), len(self.value)):
            new, outages = missing[part], self.claim.outages
            changes, slots = (
                self._directions(self.variable[new]),
                self._slot.max() + 1 + np.arange(len(new)),
            )
            self.rows[slots] = (self.view @ changes).T / self.scale
            self._misses[slots] = violation(self.matrix, changes, outages, self._zero, own=new)
            if len(self.moves):
                self._sizes[slots] = abs(self.rows[slots])
            self._slot[new] = slots
        return self._slot[components]

    def _forget(self) -> None:
        self._slot = np.full(len(self.value), -1)
        self._slot[self.padding] = 0  # the padding's direction is all zeros


class Sketch:
    """A judge's test for large grids without nature, which looks at few of the limits.

    A direction matters to a few limits, and those are tested. It takes at most a known share of
    the room at any other. Where an attack's shares add up to 1 or less, all those others hold.
    """

    def __init__(self, judge: Judge) -> None:
        assert not len(judge.moves) and judge.capacity == len(judge.value)
        self._judge, self._use = judge, (judge.value - judge.centre) / judge.scale
        self._tightest = np.zeros((len(self._use), min(TIGHTEST, len(self._use))), dtype=int)
        self._share = np.full((2, len(self._use)), np.nan)  # for +1 MW of each direction, and -1

    def _learn(self, components: np.ndarray) -> None:
        judge, count = self._judge, self._tightest.shape[1]
        above, below = 1 / np.maximum(1 - self._use, 1e-100), 1 / np.maximum(1 + self._use, 1e-100)
        for part in pieces(len(components), len(self._use)):
            own, index = components[part], np.arange(len(components[part]))
            rows = judge.rows[judge._slots(own)]
            rows[index, own] = 0
            up, down = rows * above, -rows * below
            shares = np.array([np.maximum(up, down), -np.minimum(up, down)])
            likely = shares[(judge.value[own] > 0).astype(int), index]
            self._tightest[own] = np.argpartition(likely, -count)[:, -count:]
            shares[:, index[:, None], self._tightest[own]] = 0
            self._share[:, own] = shares.max(axis=2)

    def bounds(self, detours: Detours) -> np.ndarray:
        judge, components = self._judge, detours.components
        self._learn(np.unique(components[np.isnan(self._share[0, components])]))
        amounts = times(detours.weights, judge.value[components])
        miss = judge._miss + detours.missed
        shares = abs(amounts) * self._share[(amounts < 0).astype(int), components]
        columns = np.hstack(self._tightest[components])  # attack by column
        changes = judge.rows.take(detours.slots[:, :, None] * len(self._use) + columns)
        use = self._use[columns] + np.einsum("in,inc->nc", amounts, changes)
        tested = (abs(use) <= 1) | (columns == components[:, :, None]).any(axis=0)
        holds = tested.all(axis=1) & (shares.sum(axis=0) <= 1) & (miss <= judge.slop)
        shed = (amounts * judge.rows[detours.slots, -1]).sum(axis=0) * judge.scale[-1]
        return np.where(holds, judge.value[-1] + shed + judge._charge, np.inf)


def _allowance(
    network: Network, miss: float, room: np.ndarray, spare: float
) -> tuple[float, float, float]:
    """How far replies may be off, the share by which ratings stretch for it, and what that costs.

    It is as much as the spare loss pays for. Lines that the certificate itself fills leave no room
    for mending, so their ratings have to stretch.
    """
    most = SLOP * network.peak_load
    full = network.rating[network.obeys_ohm & (room < 3 * most)].min(initial=np.inf)
    price = 2 * network.weight.max() + 3 * network.peak_loss / full  # of each MW
    slop = min(max(2 * miss, max(spare, 0) / 10 / (price or 1), EPSILON * most), most)
    return slop, 3 * slop / full, price * slop


def columns_of(matrix: OperatorMatrix, moves: Moves) -> tuple[np.ndarray, list[int]]:
    """Each column's variable, or -1, and the variables that need none since they must stay at 0."""
    n = matrix.network.n_components
    moving = moves.upper[: matrix.angles.start] > 0
    moving[:n] = moving[moves.variable] = True
    variables = np.flatnonzero(moving)
    return np.r_[variables[:n], -1, variables[n:], -1], np.flatnonzero(~moving).tolist()


def _view(matrix: OperatorMatrix, variable: np.ndarray) -> sparse.csr_array:
    """The map from a change of dispatch to the change in each column."""
    weight, loads = matrix.network.weight, np.arange(matrix.size)[matrix.served]
    starts = np.r_[0, np.cumsum(variable >= 0)]
    starts[-1] += len(loads)
    entries = np.r_[np.ones(starts[-2]), -weight], np.r_[variable[variable >= 0], loads], starts
    return sparse.csr_array(entries, shape=(len(variable), matrix.size))
