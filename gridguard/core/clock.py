"""The deadline and the progress line of one solve."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from gridguard.core.errors import check_amount


class OutOfTime(Exception):
    """The deadline has passed. Whoever holds the best answer so far catches this."""


class Clock:
    """Long loops call `tick`, which keeps the progress line alive and enforces the deadline."""

    def __init__(self, time_limit: float | None = None, bar: tqdm | None = None) -> None:
        self.deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self.stage, self.detail = "starting", ""
        self._bar = bar

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    def overtime(self, seconds: float | None = None) -> "Clock":
        """The same progress line with a new deadline, for work that every answer needs."""
        clock = Clock(seconds, self._bar)
        clock.stage, clock.detail = self.stage, "operator LP"
        return clock

    def show(self) -> None:
        if self._bar is not None:
            self._bar.set_description_str(f"{self.stage}: {self.detail}", refresh=False)
            self._bar.update()

    def tick(self, detail: str | None = None) -> None:
        self.detail = detail or self.detail
        self.show()
        if self.remaining <= 0:
            raise OutOfTime


def check_time_limit(time_limit: Any) -> float | None:
    return None if time_limit in (None, math.inf) else check_amount("time_limit", time_limit)


@contextmanager
def running(time_limit: float | None, progress: bool | None) -> Iterator[Clock]:
    """A clock for a user's options, whose progress line is cleared at the end."""
    limit = check_time_limit(time_limit)
    with progress_bar(progress, bar_format="[{elapsed}] {desc}", leave=False) as bar:
        yield Clock(limit, None if bar.disable else bar)


def progress_bar(progress: bool | None, **options: Any) -> tqdm:
    """A text bar, which needs no widgets. With None it appears once the work has taken a while."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if progress is not None:  # otherwise tqdm obeys TQDM_DISABLE=1 in the environment
        options["disable"] = not progress
    return tqdm(
        delay=0 if progress else 3 if watched else 10,
        mininterval=0.2 if watched else 5,  # a log file keeps every update
        miniters=1,
        **options,
    )
