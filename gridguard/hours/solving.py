"""The best plan, or the worst reply to one, when the attacker also picks the hour."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace

from gridguard.core.errors import InputError, check_type
from gridguard.core.grid import Grid
from gridguard.core.network import Network, Targets, build_network, network_of
from gridguard.core.result import Result
from gridguard.core.study import Study, private_copy
from gridguard.core.threat import Threat
from gridguard.fast.loop import Loop
from gridguard.fast.prove.known import Contingency
from gridguard.fast.prove.warm import WarmOperator
from gridguard.hours.answer import WorstHour
from gridguard.hours.proof import HourProof
from gridguard.hours.search import HourSearch
from gridguard.hours.table import Hours
from gridguard.hours.year import Year, within
from gridguard.runtime import clock, pool
from gridguard.runtime.conclusion import Conclusion
from gridguard.solving.confirmation import confirmed, finer, reported_bounds, status_of
from gridguard.solving.session import check_options, everything


def solve_hours(
    study: Study,
    hours: Hours,
    *,
    solver: str = "SCIP",
    gap: float = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> WorstHour:
    """Find the best defense when the attacker also picks the hour, and prove it.

    The hour takes the place of nature's deviations, so the study must have none. The options are
    those of `solve`.

    Examples:
    >>> import pandas as pd
    >>> import gridguard as gg
    >>> study = gg.Study(gg.load_case("tiny"), defense_budget=2, attack_budget=2)
    >>> hours = gg.Hours(pd.DataFrame({2: [60, 110], 3: [90, 40]}, index=["winter", "summer"]))
    >>> best = gg.solve_hours(study, hours)
    >>> best.hour, best.status
    ('winter', 'optimal')
    """

    def best(method: HourMethod, network: Network) -> Conclusion:
        if (plan := everything(network, study.defense_budget)) is not None:
            return method.attack(plan)
        return method.defend(study.defense_budget)

    with clock.running(time_limit, progress), pool.sharing(workers, executor):
        return _answer(study, hours, solver, gap, best)


def worst_hour(
    study: Study,
    hours: Hours,
    defended: Iterable[str] = (),
    *,
    solver: str = "SCIP",
    gap: float = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> WorstHour:
    """The worst attack and hour against a given plan, whatever the plan costs.

    The options are those of `solve`.

    Examples:
    >>> import pandas as pd
    >>> import gridguard as gg
    >>> study = gg.Study(gg.load_case("tiny"), defense_budget=2, attack_budget=2)
    >>> hours = gg.Hours(pd.DataFrame({2: [60, 110], 3: [90, 40]}, index=["winter", "summer"]))
    >>> worst = gg.worst_hour(study, hours, defended=["G1", "G2"])
    >>> worst.hour, worst.load_loss
    ('winter', 60.0)
    """
    plan = network_of(study).locate(defended)
    with clock.running(time_limit, progress), pool.sharing(workers, executor):
        return _answer(study, hours, solver, gap, lambda method, _: method.attack(plan))


class HourMethod(Loop):
    """The fast method's loop, where an attack's loss is its greatest over the hours."""

    search: HourSearch

    def __init__(self, year: Year, solver: str, gap: float) -> None:
        self.search = HourSearch(year, solver)
        self.prover = HourProof(year, self.search)
        super().__init__(within(year.widest, *year.whole.envelope), self.search.known, solver, gap)

    def _worst(self, plan: Targets, claimed: Threat | None) -> Contingency:
        with clock.allowing():
            return self.search.simplest(plan)


def _answer(
    study: Study,
    hours: Hours,
    solver: str,
    gap: float,
    run: Callable[[HourMethod, Network], Conclusion],
) -> WorstHour:
    study, solver = private_copy(study), check_options("fast", solver, None, gap)["solver"]
    check_type(hours, Hours)
    network = build_network(study)
    if network.load.budget or network.wind.budget:
        raise InputError(
            "The hour takes the place of nature's deviations, and this study has both. "
            "Use study.replace(load_budget=0, wind_budget=0)."
        )
    # Idle deviations could name a bus whose load is negative in the worst hour.
    study, year = study.replace(load_deviation_mw=0, load_deviation_pct=0), Year(network, hours)
    conclusion = run(method := HourMethod(year, solver, gap), network)
    if closer := finer(year.widest, conclusion):
        year.widest = closer
        conclusion = run(method := HourMethod(year, solver, gap), network)
    last, status = conclusion.last, status_of(year.widest, conclusion, gap)
    row = method.search.hour[network.locate(last.attacked)]
    result = _in_hour(
        study.replace(grid=_grid_in(study.grid, year.hours, row)), year, conclusion, gap
    )
    lower, upper = reported_bounds(last, status, result.load_loss)
    return WorstHour(hours.index[row], status, lower, upper, result)


def _in_hour(study: Study, year: Year, conclusion: Conclusion, gap: float) -> Result:
    """Another plan may do better in this hour alone, so the bounds are those of the given plan."""
    operator = WarmOperator(replace(build_network(study), finest=year.widest.gap_mw))
    last = conclusion.last._replace(lower_bound=conclusion.last.load_loss)
    with clock.allowing():
        unattacked = operator.reply((), operator.upper).loss
    return confirmed(study, operator, "fast", conclusion._replace(last=last), gap, unattacked)


def _grid_in(grid: Grid, hours: Hours, row: int) -> Grid:
    return grid.replace(
        buses=grid.buses.assign(load_mw=hours.load_mw.iloc[row]),
        wind=grid.wind.assign(expected_mw=hours.wind_mw.iloc[row]),
        generators=grid.generators.assign(capacity_mw=hours.capacity_mw.iloc[row]),
        name=f"{grid.name}, {hours.index[row]}",
    )
