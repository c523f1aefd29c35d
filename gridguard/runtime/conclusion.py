"""Following a method's steps against the clock, and what is concluded from them."""

from contextlib import closing
from itertools import groupby
from typing import NamedTuple

from gridguard.core import display
from gridguard.core.network import Network, Targets
from gridguard.core.result import relative_gap
from gridguard.core.steps import Step, Steps
from gridguard.runtime import clock

FOR_STEPS = 0.9  # of a time limit. The rest is for making the best of an unfinished solve.


class Conclusion(NamedTuple):
    last: Step  # the answer, with bounds that nothing known contradicts
    history: list[Step]
    stopped: bool  # by the clock
    proved: bool = True  # the upper bound rests on no guess
    proved_share: float | None = None  # of the attacks, if the proof was stopped
    notes: tuple[str, ...] = ()  # for the result's warnings

    def status(self, network: Network, gap: float) -> str:
        lower, upper = self.last.lower_bound, self.last.upper_bound
        if self.proved and upper <= lower + network.gap_mw:
            return "optimal"
        if self.proved and relative_gap(lower, upper) <= gap:
            return "within_gap"
        return "time_limit" if self.stopped else "unproved"


def follow(steps: Steps, network: Network, gap: float) -> tuple[list[Step], bool]:
    """Take steps until the bounds are close enough. Also says whether time ran out first."""
    taken: list[Step] = []
    with closing(steps), clock.share(FOR_STEPS, least=0):
        for step in steps:
            taken.append(step)
            _announce(taken, network)
            if Conclusion(step, taken, stopped=False).status(network, gap) != "unproved":
                return taken, False
            clock.tick()
        clock.tick()
        return taken, False
    return taken, True


def _announce(steps: list[Step], network: Network) -> None:
    lower, rounds = steps[-1].lower_bound, list(groupby(step.defended for step in steps))
    best = min(reversed(steps), key=lambda step: max(step.load_loss, lower))
    upper = min(best.upper_bound, network.peak_loss)
    bounds = display.between(lower, upper, bool((network.weight != 1).any()))
    clock.announce(
        f"iteration {len(rounds)}, loss from {bounds}",
        "Stopped before the proof was complete. The best plan so far defends "
        f"{display.names(best.defended)}. The loss lies from {bounds}.",
    )


def plans_of(network: Network, steps: list[Step]) -> list[Targets]:
    return [network.locate(step.defended) for step in steps]
