"""From where a method stopped to a confirmed, labelled Result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridguard.core import display
from gridguard.core.network import NOTHING, Network
from gridguard.core.result import Result
from gridguard.core.spans import blame, extreme
from gridguard.core.steps import Step
from gridguard.core.study import Study, is_weighted
from gridguard.core.threat import realised
from gridguard.fast.prove.warm import WarmOperator
from gridguard.runtime import clock
from gridguard.runtime.conclusion import Conclusion
from gridguard.solving.dispatch import labelled

HISTORY = ["iteration", "lower_bound", "upper_bound", "load_loss", "defended", "attacked"]


def confirmed(
    study: Study,
    operator: WarmOperator,
    method: str,
    conclusion: Conclusion,
    gap: float,
    unattacked_loss: float,
) -> Result:
    network, (_, _, plan, threat, claimed) = operator.network, conclusion.last
    assert threat.scenario is not None
    outages = network.outages(network.locate(threat.attacked))
    with clock.allowing():  # no answer can be given without it
        reply = operator.reply(outages, operator.limits(*realised(network, threat.scenario)))
        reply, _ = operator.bound(outages, reply._replace(loss=max(reply.loss, claimed)))
    dispatch = labelled(operator, outages, reply)
    loss, status = dispatch.load_loss, status_of(network, conclusion, gap)
    lower, upper = reported_bounds(conclusion.last, status, loss)
    notes = [*conclusion.notes, *_warnings(network, unattacked_loss)]
    if status == "unproved" and extreme(network, loss):
        notes.append(f"The bounds could not be brought together. {blame(network)}")
    return Result(
        study=study,
        method=method,
        status=status,
        defended=plan,
        attacked=threat.attacked,
        lower_bound=lower,
        upper_bound=upper,
        scenario=threat.scenario,
        dispatch=dispatch,
        history=_history(network, conclusion.history or [conclusion.last]),
        warnings=tuple(notes),
        proved_share=conclusion.proved_share if status == "time_limit" else None,
    )


def reported_bounds(last: Step, status: str, loss: float) -> tuple[float, float]:
    """They hold the loss between them, and an optimum's are the loss itself."""
    if status == "optimal":
        return loss, loss
    return float(min(last.lower_bound, loss)), float(max(last.upper_bound, loss))


def acceptable_gap(network: Network, loss: float) -> float:
    """How far apart an optimum's bounds may be: little beside the least load and the loss."""
    return min(1e-2 * network.least_loss, 1e-4 * loss if loss > NOTHING else np.inf)


def status_of(network: Network, conclusion: Conclusion, gap: float) -> str:
    """Floating point may not have brought the bounds as close as they should be."""
    return "unproved" if finer(network, conclusion) else conclusion.status(network, gap)


def finer(network: Network, conclusion: Conclusion) -> Network | None:
    """The network to solve again with, if the loss is so small that its bounds must be closer."""
    last = conclusion.last
    wanted = acceptable_gap(network, last.load_loss)
    if conclusion.status(network, 0) == "optimal" and last.upper_bound - last.lower_bound > wanted:
        return replace(network, finest=wanted)
    return None


def _history(network: Network, steps: list[Step]) -> pd.DataFrame:
    rows = [
        (i, step.lower_bound, step.upper_bound, step.load_loss, step.defended, step.attacked)
        for i, step in enumerate(steps, start=1)
    ]
    history = pd.DataFrame(rows, columns=HISTORY)
    history["upper_bound"] = history.upper_bound.cummin().clip(upper=network.peak_loss)
    for column in HISTORY[1:4]:
        history[column] = network.rounded(history[column].to_numpy(float), 6)
    return history


def _warnings(network: Network, unattacked_loss: float) -> tuple[str, ...]:
    if not network.peak_load:
        return ("The grid has no load, so nothing can be lost. Check how it was read.",)
    if unattacked_loss <= network.gap_mw:
        return ()
    loss = display.mw(unattacked_loss, is_weighted(network.grid))
    return (f"The grid loses {loss} with nothing attacked, and loads and wind as expected.",)
