"""The one-line diagram of a grid, with a result's defense, attack, flows and shed load."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from gridguard.core import display
from gridguard.core.errors import InputError, check_type
from gridguard.core.grid import Grid
from gridguard.core.result import Dispatch, Result
from gridguard.plot.layout import DETAILED, Space, bus_positions, clearest_points, line_ends, routes
from gridguard.plot.style import COLORS, axes

INK = COLORS["black"]
# Shape tells the kinds apart as well as colour does.
SYMBOLS: dict[str, dict[str, Any]] = {
    "generators": {"marker": "s", "mfc": "0.75", "mec": INK},
    "wind farm": {"marker": "^", "mfc": COLORS["green"], "mec": INK},
    "defended": {"marker": "D", "mfc": COLORS["blue"], "mec": "white"},
    "attacked": {"marker": "X", "mfc": COLORS["red"], "mec": "white"},
    "load shed": {"marker": "o", "mfc": COLORS["orange"], "mec": INK},
}
LOADING = ListedColormap(colormaps["Greys"](np.linspace(0.3, 1, 64)))


def diagram(
    subject: Grid | Result,
    ax: Axes | None = None,
    *,
    dispatch: Dispatch | None = None,
    names: bool = False,
) -> Axes:
    """Draw a grid, a grid under a `dispatch`, or a result.

    With `names`, every line, generator and farm is named. A label that has no free place near its
    owner is left out, so give a large grid a large `ax`.
    """
    check_type(subject, Grid, Result)
    grid, roles = subject.study.grid if isinstance(subject, Result) else subject, {}
    title = grid.name
    if isinstance(subject, Result):
        dispatch, roles = dispatch or subject.dispatch, dict.fromkeys(subject.defended, "defended")
    if dispatch is not None:
        check_type(dispatch, Dispatch)
        if not dispatch.flow_mw.index.equals(grid.lines.index):
            raise InputError("The dispatch belongs to another grid.")
        roles |= dict.fromkeys(dispatch.outages, "attacked")
        title += f": {display.mw(dispatch.load_loss)} shed"
    if isinstance(subject, Result) and subject.status != "optimal":
        title += f" ({subject.status})"
    n = len(grid.buses)
    ax = axes(ax, (6.4, 4.2) if n < 12 else (7.5, 7.5) if n < 60 else (12, 10))
    ax.set_title(title, parse_math=False)
    shed = np.zeros(n) if dispatch is None else dispatch.shed_mw.to_numpy()
    shown = {
        "generators": len(grid.generators),
        "wind farm": len(grid.wind),
        "load shed": shed.any(),
    }
    _key(ax, [kind for kind in SYMBOLS if shown.get(kind, kind in roles.values())], dispatch)

    page = _Page(ax, grid)
    page.buses(grid, shed)
    page.lines(grid, roles, dispatch, names)
    page.plants(grid, roles, names)
    page.labels()
    return ax


def _key(ax: Axes, kinds: list[str], dispatch: Dispatch | None) -> None:
    handles = [Line2D([], [], ls="", ms=8, label=kind, **SYMBOLS[kind]) for kind in kinds]
    if handles:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 5}
        ax.legend(
            handles=handles, frameon=False, fontsize=9, handletextpad=0.1, columnspacing=1, **place
        )
    if dispatch is not None:
        scale = ScalarMappable(Normalize(0, 100), LOADING)
        ax.figure.colorbar(scale, ax=ax, label="Line loading (% of rating)", shrink=0.5, pad=0.01)


class _Page:
    """The axes with one unit to a point, which makes sizes of text and symbols comparable."""

    def __init__(self, ax: Axes, grid: Grid) -> None:
        self.ax = ax
        ax.set_axis_off()
        if (figure := ax.figure.figure).get_layout_engine() is not None:
            figure.draw_without_rendering()  # settles the size of the axes
        self.points = 72 / figure.dpi
        size = np.array(ax.get_window_extent().size) * self.points
        ax.set(xlim=(0, size[0]), ylim=(0, size[1]))
        xy = bus_positions(grid)
        xy = xy - (xy.min(axis=0) + xy.max(axis=0)) / 2
        stretch = (size - np.minimum(84, size / 3)) / np.maximum(np.ptp(xy, axis=0), 1e-9)
        self.xy = xy * np.minimum(stretch, 1.7 * stretch.min()) + size / 2
        closest = KDTree(self.xy).query(self.xy, 2)[0][:, 1].min()
        self.radius = float(np.clip(0.45 * closest, 1.5, 9))
        self.curves = routes(self.xy, line_ends(grid), self.radius + 2)
        self.space = Space(np.array([[0, 0], size]), self.curves)
        self.space.take(self.xy, self.radius)
        self.pending: list[tuple[int, np.ndarray, float, str, str]] = []  # most important first

    def buses(self, grid: Grid, shed: np.ndarray) -> None:
        fill = np.where(shed > 0, COLORS["orange"], "white")
        sizes = (2 * np.where(shed > 0, max(self.radius, 4), self.radius)) ** 2
        self.ax.scatter(
            self.xy[:, 0],
            self.xy[:, 1],
            s=sizes,
            c=fill.tolist(),
            edgecolors=INK,
            linewidths=0.8,
            zorder=4,
        )
        texts = [str(name) for name in grid.buses.index]
        inside = self.radius >= 6.5 and max(map(len, texts)) <= 3
        font = min(self.radius, 2.4 * self.radius / max(map(len, texts)))
        for at, text, lost in zip(self.xy, texts, shed, strict=True):
            if inside:
                self._text(at, text, INK, font)
            elif len(texts) <= DETAILED / 4 or lost > 0:
                self.pending.append((2, at, self.radius, text, COLORS["grey"]))
            if lost > 0:
                self.pending.append(
                    (1, at, self.radius, f"−{display.mw(round(lost, 1) or lost)}", "#8A5F00")
                )

    def lines(
        self, grid: Grid, roles: dict[str, str], dispatch: Dispatch | None, names: bool
    ) -> None:
        loading = np.full(len(grid.lines), 0.3)
        if dispatch is not None:
            loading = (dispatch.flow_mw.abs() / grid.lines.rating_mw).to_numpy()
        live = np.array([roles.get(name) != "attacked" for name in grid.lines.index], dtype=bool)
        widths = (0.9 + 1.8 * loading[live]) * min(1, 0.3 + self.radius / 10)
        self.ax.add_collection(
            LineCollection(
                list(self.curves[live]), colors=LOADING(loading[live]), linewidths=widths
            )
        )
        middles = clearest_points(self.curves)
        for name, curve, middle in zip(grid.lines.index, self.curves, middles, strict=True):
            role = roles.get(name)
            if role == "defended":
                self.ax.plot(*curve.T, c=COLORS["sky"], lw=6, zorder=1)
            elif role == "attacked":
                self.ax.plot(*curve.T, c=COLORS["red"], lw=1.8, ls=(0, (3, 2)))
            if role:
                self.ax.plot(*middle, ms=10, zorder=5, **SYMBOLS[role])
                self.space.take(middle, 5)
                self.pending.append((0, middle, 6, name, SYMBOLS[role]["mfc"]))
            elif names:
                self.pending.append((3, middle, 0, name, "0.3"))

    def plants(self, grid: Grid, roles: dict[str, str], names: bool) -> None:
        """One symbol for each kind of plant at a bus, on a stalk."""
        groups: dict[tuple[Any, str], list[str]] = {}
        for table, kind in [(grid.generators, "generators"), (grid.wind, "wind farm")]:
            for name, bus in table.bus.items():
                groups.setdefault((bus, roles.get(name, kind)), []).append(name)
        for (bus, kind), members in sorted(
            groups.items(), key=lambda item: item[1][0] not in roles
        ):
            marked = members[0] in roles
            half = 5.5 if marked else max(self.radius / 2, 1.5)
            anchor = at = self.xy[grid.buses.index.get_loc(bus)]
            if marked or len(self.xy) <= DETAILED:
                gaps = [self.radius * gap for gap in (1.5, 2, 2.8)]
                free = self.space.place(anchor, np.full(2, half), gaps)
                at = anchor + self.radius if free is None else free
                self.ax.plot(*np.c_[anchor, at], c=COLORS["grey"], lw=0.8, zorder=3)
            self.ax.plot(*at, ms=2 * half, mew=0.6, zorder=5 if marked else 4, **SYMBOLS[kind])
            if marked or names:
                text = (
                    ", ".join(members)
                    if marked or len(members) < 3
                    else f"{members[0]} … {members[-1]}"
                )
                self.pending.append(
                    (0 if marked else 3, at, half, text, SYMBOLS[kind]["mfc"] if marked else INK)
                )

    def labels(self) -> None:
        for rank, anchor, gap, text, color in sorted(self.pending, key=lambda item: item[0])[:500]:
            label = self._text(anchor, text, color, 9 if rank < 2 else 8, bold=rank < 2)
            half = np.array(label.get_window_extent().size) * self.points / 2 + 1
            steps = (1, 4, 8, 14, 22, 32) if rank < 2 else (1, 4, 8)
            at = None if gap else self.space.claim(anchor, half)  # a line's name sits on the line
            if at is not None:
                label.set_bbox({"color": "white", "pad": 0.5})
            elif (at := self.space.place(anchor, half, [gap + step for step in steps])) is None:
                label.remove()
                continue
            label.set_position((at[0], at[1]))
            label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
            if np.hypot(*(edge := np.clip(anchor, at - half, at + half)) - anchor) > gap + 10:
                self.ax.plot(*np.c_[anchor, edge], c=color, lw=0.6, ls=":", zorder=3)

    def _text(self, at: np.ndarray, text: str, color: str, size: float, bold: bool = False) -> Any:
        return self.ax.text(
            at[0],
            at[1],
            text,
            color=color,
            fontsize=size,
            fontweight="bold" if bold else "normal",
            ha="center",
            va="center_baseline",
            zorder=6,
            parse_math=False,
        )
