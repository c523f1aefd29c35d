"""Charts of results and sweeps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gridguard.core import display
from gridguard.core.errors import InputError, check_type, listing
from gridguard.core.result import Result
from gridguard.core.study import FIELDS
from gridguard.plot.style import COLORS, axes

LOSS = "Worst-case load loss (MW)"
LABELS = {
    "defense_budget": "Defense budget (cost units)",
    "attack_budget": "Attack budget (cost units)",
    "load_deviation_mw": "Largest load deviation (MW)",
    "load_budget": "Load budget (loads that may deviate)",
    "wind_deviation_pct": "Largest wind deviation (%)",
    "wind_budget": "Wind budget (farms that may deviate)",
    "targets": "Targets",
    "grid": "Grid",
}


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """Both bounds at each iteration, as in the paper's Fig. 4."""
    check_type(result, Result)
    ax, history = axes(ax), result.history
    ax.plot(
        history.iteration,
        history.upper_bound,
        "v-",
        c=COLORS["red"],
        label="upper bound (subproblem)",
    )
    ax.plot(
        history.iteration, history.lower_bound, "^-", c=COLORS["blue"], label="lower bound (master)"
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Iteration", ylabel="Load loss (MW)")
    ax.set_title(
        f"{result.method.capitalize()} method: {display.mw(result.load_loss)}, {result.status}"
    )
    ax.legend(frameon=False)
    return ax


def realization(result: Result, ax: Axes | None = None) -> Axes:
    """How far nature moves each load and farm in the worst case, as in the paper's Fig. 5."""
    check_type(result, Result)
    ax, study, scenario = axes(ax, (8, 3.8)), result.study, result.scenario
    loads = study.load_range.assign(actual=scenario.load_mw).query("high > 0")
    if len(loads) > 40:  # too many to name, so only those that moved
        loads = loads.query("actual != expected")
    table = pd.concat([loads, study.wind_range.assign(actual=scenario.wind_mw)])
    x, change, n = np.arange(len(table)), (table.actual - table.expected).to_numpy(), len(loads)
    ax.bar(
        x,
        table.high - table.low,
        bottom=table.low - table.expected,
        color="0.9",
        label="possible range",
    )
    for part, label, color in [(slice(n), "load", "orange"), (slice(n, None), "wind", "green")]:
        if len(x[part]):
            bars = ax.bar(x[part], change[part], 0.55, color=COLORS[color], label=label)
            ax.bar_label(
                bars,
                [f"{v:+.3g}".replace("-", "−") if v else "" for v in change[part]],
                fontsize=8,
                padding=2,
            )
    ax.axhline(0, color=COLORS["black"], linewidth=0.8)
    _ticks(ax.xaxis, table.index)
    ax.use_sticky_edges = False
    ax.margins(x=0.01, y=0.12)
    ax.grid(False)
    ax.set(xlabel="Bus or wind farm", ylabel="Deviation from expected (MW)")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def sensitivity(sweep: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A sweep's loss against its first field, with a line for each value of a second."""
    first, *others = _swept(sweep, (1, 2))
    ax, shown = axes(ax), _readable(sweep)
    if pd.api.types.is_numeric_dtype(shown[first]):
        shown = shown.sort_values(first, kind="stable")
    curves = shown.groupby(others[0], sort=False) if others else [(None, shown)]
    for i, (value, curve) in enumerate(curves):
        label = f"{others[0].replace('_', ' ')} = {value}" if others else None
        ax.plot(curve[first], curve.load_loss, marker="osD^v"[i % 5], label=label)
    if len(open_ := shown[shown.status != "optimal"]):
        ax.plot(
            open_[first], open_.load_loss, "x", c=COLORS["black"], markersize=12, label="not proved"
        )
    if pd.api.types.is_integer_dtype(shown[first]):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=LABELS[first], ylabel=LOSS, ylim=(0, 1.08 * shown.load_loss.max() or 1))
    legend = ax.legend(frameon=False).get_texts() if others or len(open_) else []
    for text in [*legend, *ax.get_xticklabels()]:
        text.set_parse_math(False)
    return ax


def heat_map(sweep: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A two-field sweep's loss, with the first field across. A star marks what is not proved."""
    across, up = _swept(sweep, (2,))
    shown = _readable(sweep).drop_duplicates([across, up])
    loss, status = (
        shown.pivot(index=up, columns=across, values=v) for v in ("load_loss", "status")
    )
    ax = axes(ax)
    image = ax.imshow(loss, origin="lower", cmap="cividis_r", aspect="auto", vmin=0)
    for (row, column), value in np.ndenumerate(loss.to_numpy()):
        if not np.isnan(value):
            text = f"{value:.{0 if value >= 100 else 1}f}".removesuffix(".0")
            text += "" if status.iat[row, column] == "optimal" else "*"
            color = "white" if value > 0.5 * image.get_clim()[1] else "black"
            ax.text(column, row, text, ha="center", va="center", color=color)
    _ticks(ax.xaxis, loss.columns)
    _ticks(ax.yaxis, loss.index)
    ax.grid(False)
    ax.set(xlabel=LABELS[across], ylabel=LABELS[up])
    ax.figure.colorbar(image, ax=ax, label=LOSS)
    return ax


def losses(samples: pd.DataFrame, result: Result, ax: Axes | None = None) -> Axes:
    """The losses from `monte_carlo`, set against the worst case of their result."""
    _check_table(samples, "monte_carlo", "load_loss")
    check_type(result, Result)
    ax = axes(ax)
    ax.hist(samples.load_loss, 30, color=COLORS["sky"], edgecolor="white", label="nature at random")
    worst = f"worst case, {display.mw(result.load_loss)}"
    ax.axvline(result.load_loss, color=COLORS["red"], linestyle="--", label=worst)
    ax.set(xlabel="Load loss (MW)", ylabel="Number of samples")
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def paper_table(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A table from `paper.table`: the printed losses, and those under both wind budgets."""
    _check_table(table, "paper.table", "printed_mw", "wind_budget_2_mw", "wind_budget_3_mw")
    ax, x = axes(ax), np.arange(len(table))
    ax.plot(x, table.wind_budget_3_mw, "s--", c=COLORS["orange"], label="computed, wind budget 3")
    ax.plot(x, table.wind_budget_2_mw, "o-", c=COLORS["blue"], label="computed, wind budget 2")
    ax.plot(
        x,
        table.printed_mw,
        "o",
        c=COLORS["black"],
        markersize=12,
        fillstyle="none",
        label="printed",
    )
    kind, _, value = table.index.str.rpartition(" ").to_frame().to_numpy().T
    field = {"deviation": "load_deviation_mw", "defense budget": "defense_budget"}.get(kind[0])
    _ticks(ax.xaxis, value if field else table.index)
    ax.set(xlabel=LABELS[field] if field else "", ylabel=LOSS)
    ax.legend(frameon=False)
    return ax


def _ticks(axis: Any, labels: Any) -> None:
    """Labels may be users' names, in which a dollar sign is not mathematics."""
    texts = [str(label) for label in labels]
    upright = axis.axis_name == "x" and sum(map(len, texts)) > 70
    axis.set_ticks(range(len(texts)), texts, parse_math=False, rotation=90 * upright)


def _check_table(table: pd.DataFrame, maker: str, *columns: str) -> None:
    check_type(table, pd.DataFrame)
    if table.empty or not set(columns) <= set(table):
        raise InputError(f"This plot takes rows from {maker}, with the columns {listing(columns)}.")


def _swept(sweep: pd.DataFrame, counts: tuple[int, ...]) -> list[str]:
    _check_table(sweep, "sweep", "load_loss", "status")
    fields = [column for column in sweep if column in FIELDS]
    if len(fields) not in counts:
        raise InputError(
            f"This plot takes a sweep of {' or '.join(map(str, counts))} fields, and this one has "
            f"{listing(fields) or 'none'}."
        )
    return fields


def _readable(sweep: pd.DataFrame) -> pd.DataFrame:
    """With text in place of swept values that are not numbers, such as pairs and grids."""
    return sweep.assign(**{
        field: sweep[field].map(lambda value: str(getattr(value, "name", value)))
        for field in sweep
        if field in FIELDS and not pd.api.types.is_numeric_dtype(sweep[field])
    })  # fmt: skip
