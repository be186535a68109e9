"""The `rgb_array` and `human` frame. Its artists are made once and then only moved."""

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from slice_env.common.arrays import Floats
from slice_env.common.figures import colours, image_of, label
from slice_env.common.fonts import fit_fonts, no_glyph_warnings
from slice_env.envs.rendering.snapshot import Snapshot
from slice_env.scenario.model import Scenario

_SIZE, _DPI = (9.6, 5.6), 100  # 960 by 560 pixels: multiples of 16, as video encoders like
_MOST_LABELS = 24
_TALLEST = 2  # a request of this many times the largest mean size fills its row
_SECONDS_A_FRAME = 0.02


class Picture:
    def __init__(self, scenario: Scenario, on_screen: bool) -> None:
        self._scenario = scenario
        self._window = on_screen and _can_open_window()
        self._notebook_display: Any = None
        if self._window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=_SIZE, dpi=_DPI)
        else:
            self._figure = Figure(_SIZE, _DPI)
            FigureCanvasAgg(self._figure)
        self._figure.set_layout_engine("constrained")
        axes = self._figure.subplot_mosaic(
            [["queues", "held"], ["queues", "csar"]], width_ratios=[2, 3], height_ratios=[2, 3]
        )
        self._queue_axes = axes["queues"]
        n_slices, palette = scenario.n_slices, colours(scenario.n_slices)

        self._queues = axes["queues"].barh(range(n_slices), 0, color=palette)
        # These squares are the colour key, even where a queue is empty.
        axes["queues"].scatter(
            [0] * n_slices, range(n_slices), s=50, color=palette, marker="s", clip_on=False, zorder=3
        )
        axes["queues"].tick_params(axis="y", length=0, pad=8)
        _name_rows(axes["queues"], scenario.slice_names)
        axes["queues"].set(title="queues, highest priority on top", xlabel="requests waiting", xlim=(0, 10))
        axes["queues"].xaxis.set_major_locator(MaxNLocator(5, integer=True))
        # Each request in the window is a column, as tall as its size. Those beyond it stay a pale bar.
        self._requests = [
            PolyCollection([], facecolors=colour, edgecolors="white", linewidths=0.3) for colour in palette
        ]
        self._largest = _TALLEST * scenario.dominant_shares.max()
        if scenario.differs.any():
            axes["queues"].set_xlabel("requests waiting, oldest first, by height their size")
            for bar, columns in zip(self._queues, self._requests, strict=True):
                bar.set_alpha(0.15)
                axes["queues"].add_collection(columns, autolim=False)

        self._held = [axes["held"].barh(range(scenario.n_resources), 0, color=colour) for colour in palette]
        _name_rows(axes["held"], scenario.resources)
        axes["held"].set(title="resources held before admission", xlim=(0, 1))
        axes["held"].invert_yaxis()
        axes["held"].xaxis.set_major_formatter(PercentFormatter(1))

        self._lines = [axes["csar"].plot([], [], color=colour)[0] for colour in palette]
        axes["csar"].set(title="CSAR", xlabel="slot", xlim=(0, scenario.horizon), ylim=(-0.02, 1.02))
        axes["csar"].grid(alpha=0.25)
        self._title = self._figure.suptitle(" ".join(map(label, (scenario.name, *scenario.slice_names))))
        fit_fonts(self._figure)  # for every name that the title may come to show
        self._title.set_text("two\nlines")
        self._draw()
        self._figure.set_layout_engine("none")  # or the panels would shift from frame to frame

    def pixels(self, snapshot: Snapshot, history: Mapping[int, Floats]) -> NDArray[np.uint8]:
        self._update(snapshot, history)
        self._draw()
        return np.array(self._figure.canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[attr-defined]

    def show(self, snapshot: Snapshot, history: Mapping[int, Floats]) -> None:
        """In a window, or in place in a notebook. With neither there is nothing to show it on."""
        if self._window:
            from matplotlib import pyplot

            self._update(snapshot, history)
            self._draw()  # left to the pause, a slow frame would show only at the next step
            pyplot.pause(_SECONDS_A_FRAME)
        elif "inline" in matplotlib.get_backend():
            from IPython.display import Image, display

            self._update(snapshot, history)
            image = Image(image_of(self._figure, "png"))
            if self._notebook_display is None:
                self._notebook_display = display(image, display_id=True)
            else:
                self._notebook_display.update(image)

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)

    def _draw(self) -> None:
        with no_glyph_warnings():
            self._figure.canvas.draw()

    def _update(self, snapshot: Snapshot, history: Mapping[int, Floats]) -> None:
        scenario = self._scenario
        self._title.set_text(f"{snapshot.title(scenario, label)}\n{snapshot.scores}")
        for bar, length in zip(self._queues, snapshot.queues, strict=True):
            bar.set_width(length)
        for k, sizes in enumerate(snapshot.sizes):
            foot, tops = k - 0.4, k - 0.4 + 0.8 * (sizes / self._largest).clip(0.02, 1)
            self._requests[k].set_verts(
                [[(i, foot), (i, top), (i + 1, top), (i + 1, foot)] for i, top in enumerate(tops)]
            )
        # The scale only grows within an episode, so that bars can be compared from frame to frame.
        scale = self._queue_axes.get_xlim()[1] if snapshot.slot else 10
        self._queue_axes.set_xlim(0, scale if snapshot.queues.max() <= scale else 1.3 * snapshot.queues.max())
        lefts = snapshot.held.cumsum(axis=0) - snapshot.held
        for (k, n), share in np.ndenumerate(snapshot.held):
            self._held[k][n].set(x=lefts[k, n], width=share)
        for k, line in enumerate(self._lines):
            line.set_data(list(history), [csar[k] for csar in history.values()])


def _name_rows(axes: Any, names: tuple[str, ...]) -> None:
    rows = range(0, len(names), -(-len(names) // _MOST_LABELS))
    axes.set_yticks(rows, [label(names[row]) for row in rows])


def _can_open_window() -> bool:
    from matplotlib.backends import backend_registry

    return backend_registry.resolve_backend(matplotlib.get_backend())[1] is not None
