"""The map as a widget, which reports the targets that are clicked."""

from collections.abc import Callable, Iterable
from pathlib import Path

import anywidget
import traitlets

from gridguard.core.result import Result
from gridguard.core.state import state_of
from gridguard.core.study import Study
from gridguard.explorer import drawing
from gridguard.explorer.geometry import geometry_of
from gridguard.explorer.search import picked_by_buses
from gridguard.explorer.tips import target_tip
from gridguard.plot import COLORS, symbols

HERE = Path(__file__).parent
SCRIPTS = ["camera.js", "cursor.js", "notebook.js", "board.js"]  # anywidget takes one module
PALETTE = COLORS | {
    "wire": symbols.WIRE,
    "full": symbols.FULL,
    "load": symbols.LOAD,
    "lost": symbols.SHED_TEXT,
    "nature": symbols.NATURE,
    "island": symbols.ISLANDS[0],
}
VARIABLES = "".join(f"--{name}:{color};" for name, color in PALETTE.items())


class Board(anywidget.AnyWidget):
    _esm = "\n".join((HERE / name).read_text(encoding="utf-8") for name in SCRIPTS)
    _css = f".gg-board{{{VARIABLES}}}\n" + (HERE / "style.css").read_text(encoding="utf-8")

    value = traitlets.Unicode().tag(sync=True)  # the SVG
    legend = traitlets.Unicode().tag(sync=True)
    targets: traitlets.List = traitlets.List().tag(sync=True)  # the name, parts and tip of each
    defended: traitlets.List = traitlets.List().tag(sync=True)
    spoken = traitlets.Unicode().tag(sync=True)  # what a screen reader announces
    playable = traitlets.Bool(True).tag(sync=True)
    stale = traitlets.Bool(False).tag(sync=True)  # the picture answers an earlier question

    def __init__(self, study: Study, on_click: Callable[[str], None]) -> None:
        self._grid, self._places, self._parts = study.grid, geometry_of(study.grid), _parts(study)
        targets = [
            {"name": target.Index, "parts": self._parts[target.Index], "tip": target_tip(target)}
            for target in study.target_table.itertuples()
        ]
        super().__init__(targets=targets)
        self.on_msg(lambda _widget, message, _buffers: on_click(message["clicked"]))
        self.value, self.legend = self.picture(None)

    def picture(self, result: Result | None) -> tuple[str, str]:
        """The `value` and the `legend` that show a result, or else the bare grid."""
        if result is None:
            state, attacked = state_of(self._grid), set()
        else:
            state = state_of(self._grid, result.dispatch, result.scenario)
            attacked = {part for name in result.attacked for part in self._parts[name]}
        return drawing.draw(state, self._places, attacked), drawing.key(state)

    def reveal(self, targets: Iterable[str]) -> None:
        """Move the view to these targets, and light them up."""
        self.send({"parts": [part for name in targets for part in self._parts[name]]})


def _parts(study: Study) -> dict[str, list[str]]:
    """The parts of the drawing that stand for each target."""
    grid, components = study.grid, study.target_table.components
    if sites := picked_by_buses(study):  # not their lines, which can still be cut at the far end
        part = {bus: f"bus{i}" for i, bus in enumerate(grid.buses.index)}
        return {name: [part[bus] for bus in buses] for name, buses in sites.items()}
    part = {name: f"line{i}" for i, name in enumerate(state_of(grid).lines.name)}
    part |= {name: f"source{i}" for i, name in enumerate(grid.generators.index)}
    return {name: [part[component] for component in held] for name, held in components.items()}
