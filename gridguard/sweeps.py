"""Solving a study at many settings: in order or on an executor, with an optional checkpoint."""

import hashlib
import json
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from gridguard.algorithm.ccg import defend, solve
from gridguard.algorithm.parts import Parts, check_options, prepare
from gridguard.core.clock import check_time_limit, progress_bar, running
from gridguard.core.errors import InputError, check_choice, quote
from gridguard.core.export import PathLike, as_path, check_writable
from gridguard.core.grid import Grid
from gridguard.core.result import Result, load_result, study_record
from gridguard.core.study import FIELDS, Study, check_grid, snapshot

COLUMNS = ("load_loss", "defended", "attacked", "status", "lower_bound", "upper_bound")


def sweep(
    study: Study,
    *,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    method: str = "fast",
    solver: str = "SCIP",
    big_m: float | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    **fields: Iterable[Any],
) -> pd.DataFrame:
    """Solve every combination of the given fields' values, and return a row for each.

    `executor` is any `concurrent.futures` executor. `checkpoint` is a folder that keeps each
    finished point, so that the same call resumes where it stopped. The other options are those of
    `solve`, and `time_limit` applies to each point.
    """
    study = snapshot(study)
    if not fields:
        raise InputError("Name a field to sweep, as in sweep(study, defense_budget=range(6)).")
    for field, values in fields.items():
        check_choice("study field", field, FIELDS)
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{field} needs a list of values to sweep, not {quote(values)}.")
    if "grid" in fields:
        fields["grid"] = _named_apart([check_grid(grid) for grid in fields["grid"]])
    points = [dict(zip(fields, point, strict=True)) for point in product(*fields.values())]
    studies = [study.replace(**point) for point in points]
    method, solver, big_m = check_options(method, solver, big_m)
    options = {"method": method, "solver": solver, "big_m": big_m}
    limit = check_time_limit(time_limit)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures executor. For Dask use client.get_executor()."
        )

    folder = None if checkpoint is None else as_path(checkpoint)
    results: dict[int, Result] = {}
    if folder is not None:
        check_writable(folder / "point.json")
        for i, point in enumerate(studies):
            files = (_file(folder, point, options, cut_at) for cut_at in (None, limit))
            if saved := next(filter(Path.exists, files), None):
                try:
                    results[i] = load_result(saved)
                except InputError as error:
                    raise InputError(
                        f"{error} Delete that file to solve its point again."
                    ) from None

    todo = {i: point for i, point in enumerate(studies) if i not in results}
    if executor is None:
        finished = in_order(todo, limit, progress, **options)
    else:
        finished = _on_executor(executor, todo, limit, options)
    bar = progress_bar(
        progress, total=len(studies), initial=len(results), desc="sweep", unit="point"
    )
    with bar, closing(finished):
        for i, result in finished:
            results[i] = result
            if folder is not None:
                cut_at = limit if result.status == "time_limit" else None
                result.save(_file(folder, studies[i], options, cut_at))
            bar.update()
    rows = [
        [getattr(point, field) for field in fields] + [getattr(results[i], c) for c in COLUMNS]
        for i, point in enumerate(studies)
    ]
    return pd.DataFrame(rows, columns=[*fields, *COLUMNS])


def _named_apart(grids: list[Grid]) -> list[Grid]:
    """Tables and plots show a grid by name, and a changed grid keeps the name that it had."""
    if len({grid.name for grid in grids}) == len(grids):
        return grids
    return [grid.replace(name=f"{grid.name} ({n})") for n, grid in enumerate(grids, start=1)]


def in_order(
    studies: dict[int, Study], time_limit: float | None, progress: bool | None, **options: Any
) -> Generator[tuple[int, Result]]:
    """Solve one study after another. Those that differ only in defense budget share their work."""
    families: dict[str, list[int]] = {}
    for i, study in studies.items():
        families.setdefault(_fingerprint(study.replace(defense_budget=0)), []).append(i)
    for family in families.values():
        parts: Parts | None = None
        for i in family:
            # The sweep has its own bar, so a point shows its progress only if it takes a while.
            with running(time_limit, None if progress else progress) as clock:
                if parts is None or parts.method == "paper":
                    parts = prepare(studies[i], clock, **options)
                result = defend(parts, studies[i].defense_budget, clock)
            yield i, result


def _on_executor(
    executor: Executor, studies: dict[int, Study], time_limit: float | None, options: dict[str, Any]
) -> Generator[tuple[int, Result]]:
    futures = {
        executor.submit(solve, study, time_limit=time_limit, progress=False, **options): i
        for i, study in studies.items()
    }
    try:
        for future in as_completed(futures):
            if future.exception() is None:
                yield futures[future], future.result()
        for future in futures:  # one point's failure is raised only once the others are saved
            future.result()
    finally:
        for future in futures:
            future.cancel()


def _fingerprint(study: Study, *more: Any) -> str:
    return hashlib.sha256(
        json.dumps([study_record(study), *more], sort_keys=True).encode()
    ).hexdigest()


def _file(folder: Path, study: Study, options: dict[str, Any], cut_at: float | None) -> Path:
    """A point's file is named after all that its answer depends on."""
    return folder / f"{_fingerprint(study, options, cut_at)[:32]}.json"
