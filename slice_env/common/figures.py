"""What all Matplotlib figures share. They are made without pyplot, so they need no display."""

import io
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from slice_env.common.fonts import fit_fonts, no_glyph_warnings
from slice_env.common.tables import one_line

_LONGEST_LABEL = 40


class Figure(matplotlib.figure.Figure):
    def __init__(self, width: float, height: float, layout: Any = "constrained") -> None:
        super().__init__(figsize=(width, height), layout=layout)

    def draw(self, renderer: Any) -> None:
        fit_fonts(self)
        with no_glyph_warnings():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure even though pyplot was never imported."""
        return image_of(self, "png")


def image_of(figure: matplotlib.figure.Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    fit_fonts(figure)
    # An SVG keeps its text as text, so a browser finds fonts for scripts that Matplotlib has none for.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "slice-env"}), no_glyph_warnings():
        figure.savefig(buffer, format=kind, dpi=100, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def label(name: str) -> str:
    """A user's name, safe from mathtext and from legends that hide a leading underscore."""
    text = one_line(name)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[-_LONGEST_LABEL // 2 :]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def colours(count: int) -> list[Any]:
    if count > 20:
        return list(matplotlib.colormaps["turbo"](np.linspace(0.05, 0.95, count)))
    pairs = matplotlib.colormaps["tab20"]
    return [pairs(i) for i in [*range(0, 20, 2), *range(1, 20, 2)][:count]]


def band(axes: Axes, x: ArrayLike, mean: ArrayLike, ci95: ArrayLike, **style: Any) -> None:
    """A mean as a line, with its 95% interval around it."""
    (line,) = axes.plot(x, mean, **{"linewidth": 1.4, **style})
    axes.fill_between(x, np.subtract(mean, ci95), np.add(mean, ci95), color=line.get_color(), alpha=0.2, linewidth=0)
    axes.grid(alpha=0.25)


def panels(
    count: int, most_columns: int = 3, width: float = 3.2, height: float = 2.6, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A grid of `count` axes, with room on the right for `side_legend`."""
    rows = -(-count // most_columns)
    columns = -(-count // rows)
    figure = Figure(width * columns + 1.8, height * rows + 0.3)
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def side_legend(figure: Figure, reverse: bool = False) -> None:
    entries = {
        text: handle for axes in figure.axes for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside right center", frameon=False, fontsize=8.5, reverse=reverse)
