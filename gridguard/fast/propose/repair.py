"""Re-dispatching for many attacks at once, by a few steps down the gradient of what is overloaded.

A step costs a small fraction of an LP. It is only a guess, and the judge has the last word. A
repair is the same in every scenario, so it leaves nature's margins as they are.
"""

import numpy as np

from gridguard.fast.propose.directions import Directions
from gridguard.fast.prove.algebra import cells, combined, times
from gridguard.fast.prove.judge import Detours, Judge

# These affect speed, and never the answer.
STEPS = 8
OVERSHOOT = 1.3
CLEARANCE = 0.03  # the share of its range by which a step aims to clear a limit


def repairs_for(
    judge: Judge, directions: Directions, detours: Detours
) -> tuple[np.ndarray, np.ndarray]:
    """For which attacks a repair was found, and a column with each."""
    count = len(detours.missed)
    value = _after(judge, detours, np.tile(judge.value, (count, 1)))
    limits = _room(judge, detours, value)
    attacks = np.flatnonzero((limits[0] <= limits[1]).all(axis=1) & (detours.missed <= judge.slop))
    value, limits = value[attacks], limits[:, attacks]
    repairs, mended = np.zeros((count, judge.matrix.size)), np.zeros(count, dtype=bool)
    for steps_left in range(STEPS, -1, -1):
        excess = value - np.minimum(np.maximum(value, limits[0]), limits[1])
        broken = excess.any(axis=1)
        mended[attacks[~broken]] = True
        if not steps_left or not broken.any():
            break
        attacks, value, limits = attacks[broken], value[broken], limits[:, broken]
        part = detours.part(attacks)
        gradient, needed = _gradient(judge, directions, part, value, excess[broken])
        change = directions.response.to(_pushes(judge, gradient, needed, value, limits))
        repairs[attacks] += change.T
        value += _after(judge, part, (judge.view @ change).T)
    return mended, repairs[mended].T


def _after(judge: Judge, detours: Detours, before: np.ndarray) -> np.ndarray:
    """Attack by column: the MW once the attacked components have been brought to zero."""
    amounts = times(detours.weights, before[np.arange(len(before)), detours.components])
    return before + combined(detours.slots, amounts, judge.rows) * judge.scale


def _room(judge: Judge, detours: Detours, value: np.ndarray) -> np.ndarray:
    """The lower and upper limits less nature's margins, which are exact where they are in doubt."""
    centre, half = np.broadcast_to(judge.centre, value.shape), judge.scale - judge.give / 2
    if len(judge.moves):
        drift = times(detours.weights, judge.drift[detours.components])
        centre = centre - combined(detours.slots, drift, judge.rows) * judge.scale
        half = half - judge.spread(detours) * judge.scale
    limits = np.array([centre - half, centre + half])
    attacked = np.arange(len(value)), detours.components
    if len(judge.moves):
        doubtful = abs(value - centre) > half
        doubtful[:, -1], doubtful[attacked] = True, False
        attacks, columns = cells(doubtful)
        margins = judge.margins(detours.part(attacks), columns) - judge.give / 2
        limits[:, doubtful] = judge.limits[:, columns] + margins * [[1], [-1]]
    limits[0][attacked], limits[1][attacked] = -np.inf, np.inf
    return limits


def _gradient(
    judge: Judge, directions: Directions, detours: Detours, value: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What a push on each variable at a bus does to the squared excess, and how large that is."""
    attacks, columns = cells(excess != 0)
    over = excess[attacks, columns]
    clear = (columns < judge.matrix.network.n_lines) | (columns == excess.shape[1] - 1)
    size = np.minimum(judge.scale[columns], abs(value[attacks, columns]))
    over += np.sign(over) * CLEARANCE * size * clear
    worth = np.zeros(excess.shape)
    worth[attacks, columns] = over
    # A push also puts power on the attacked components, which their directions pass on.
    effects = judge.rows[detours.slots[:, attacks], columns] * (judge.scale[columns] * over)
    by_direction = np.array([np.bincount(attacks, row, len(worth)) for row in effects])
    passed_on = times(detours.weights.swapaxes(0, 1), by_direction)
    worth[np.arange(len(worth)), detours.components] = passed_on
    gradient = directions.response.gradient(judge.view.T @ worth.T)
    gradient *= directions.remnant.in_service[judge.matrix.at_buses, None]
    return gradient, np.bincount(attacks, over * over, len(worth))


def _pushes(
    judge: Judge, gradient: np.ndarray, needed: np.ndarray, value: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """Each generator and load moves by its room, and by the square of how much it helps."""
    first = judge.matrix.at_buses.start
    columns = np.flatnonzero(judge.variable >= first)
    variables = judge.variable[columns]
    slope, value, (lower, upper) = (
        gradient[variables - first].T,
        value[:, columns],
        limits[..., columns],
    )
    room = np.where(slope > 0, value - lower, upper - value)
    room[(room < 0) | (room == np.inf)] = 0
    moves = -slope * abs(slope) * room
    progress = -np.einsum("ij,ij->i", moves, slope)
    step = np.divide(
        OVERSHOOT * needed, progress, out=np.zeros(len(needed)), where=progress > 1e-200
    )
    pushes = np.zeros((judge.matrix.size, len(needed)))
    pushes[variables] = np.minimum(np.maximum(moves * step[:, None], -room), room).T
    return pushes
