"""What all Matplotlib figures share. They are made without pyplot, so they need no display."""

import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.font_manager import FontProperties

from slice_env.common.fonts import fit_fonts, no_glyph_warnings
from slice_env.common.tables import one_line

COLUMN = 3.5  # inches, in a two-column paper
_LONGEST_LABEL, _LEAST_PIXELS = 40, 630
_MARKERS, _DASHES = "os^Dvx*P<+>", ("-", "--", ":", "-.")
_SMALL = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize")
_LARGE = ("font.size", "axes.titlesize", "axes.labelsize", "figure.titlesize", "figure.labelsize")
_PRINT: Any = dict.fromkeys(_SMALL, 7) | dict.fromkeys(_LARGE, 8) | {"lines.linewidth": 1, "lines.markersize": 3.5}

for_print = matplotlib.rc_context(_PRINT)  # decorates a function that builds figures, and restores the user's settings


class Figure(matplotlib.figure.Figure):
    def __init__(self, width: float, height: float, layout: Any = "constrained") -> None:
        dpi = max(matplotlib.rcParams["figure.dpi"], _LEAST_PIXELS / width)
        super().__init__(figsize=(width, height), dpi=dpi, layout=layout)

    def draw(self, renderer: Any) -> None:
        fit_fonts(self)
        with no_glyph_warnings():
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:  # type: ignore[override]
        """With TrueType fonts, since publishers refuse Type 3. A `PdfPages` embeds its fonts later, its own way."""
        with matplotlib.rc_context({} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure even though pyplot was never imported."""
        return image_of(self, "png")


def image_of(figure: matplotlib.figure.Figure, kind: str) -> bytes:
    buffer, dpi = io.BytesIO(), max(100, _LEAST_PIXELS / figure.get_figwidth())
    fit_fonts(figure)
    # An SVG keeps its text as text, so a browser finds fonts for scripts that Matplotlib has none for.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "slice-env"}), no_glyph_warnings():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def label(name: str) -> str:
    """A user's name, safe from mathtext and from legends that hide a leading underscore."""
    text = one_line(name)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[-_LONGEST_LABEL // 2 :]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """A long name breaks before its options, if it has any."""
    return text if len(text) <= width else textwrap.fill(text.replace(":", ": "), width).replace(": ", ":")


def colours(count: int) -> list[Any]:
    if count > 20:
        return list(matplotlib.colormaps["turbo"](np.linspace(0.05, 0.95, count)))
    pairs = matplotlib.colormaps["tab20"]
    return [pairs(i) for i in [*range(0, 20, 2), *range(1, 20, 2)][:count]]


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """For each name a colour, and a marker and dashes that tell it apart in greyscale."""
    names = list(names)
    return {
        name: {"color": colour, "marker": _MARKERS[i % len(_MARKERS)], "linestyle": _DASHES[i % len(_DASHES)]}
        | {"label": label(name), "markerfacecolor": "none", "markeredgewidth": 0.8}
        for i, (name, colour) in enumerate(zip(names, colours(len(names)), strict=True))
    }


def panels(
    count: int, most_columns: int = 2, height: float = 1.3, width: float = COLUMN, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A grid of `count` axes. `height` is a row's, and `width` the figure's."""
    columns = min(count, most_columns)
    rows = -(-count // columns)
    figure = Figure(width, height * rows + 0.3)
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for axes in grid:
        axes.grid(alpha=0.25)
        axes.locator_params("y", nbins=4)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def line_panels(
    lines: Sequence[tuple[str, Mapping[str, Any]]], style: Mapping[str, Any], x_label: str, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A panel for each title. Its lines, by name, are (x, mean, ci95): a mean with its 95% interval around it."""
    figure, grid = panels(len(lines), height=1.45 if len(lines) > 1 else 2, **shared)
    for axes, (title, own) in zip(grid, lines, strict=True):
        for i, (name, (x, mean, ci95)) in enumerate(own.items()):
            step = 1 if len(x) <= 15 else len(x) // 5  # on long lines, markers are few and staggered
            axes.plot(x, mean, markevery=(i * step // len(own), step), **style[name])
            axes.fill_between(x, mean - ci95, mean + ci95, color=style[name]["color"], alpha=0.2, linewidth=0)
        axes.set_title(wrapped(title, 24 if len(lines) > 1 else 48))
    for axes in grid[-2:]:
        axes.set_xlabel(wrapped(x_label, 24))
    legend(figure)
    return figure, grid


def legend(figure: Figure) -> None:
    """One for all panels, below them."""
    entries = {
        text: handle for axes in figure.axes for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    size = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points() / 72
    columns = max(1, int(figure.get_figwidth() / size / (4.5 + 0.6 * max(map(len, entries), default=0))))
    spacing: Any = {"handlelength": 2.6, "columnspacing": 1, "handletextpad": 0.5}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, **spacing)
    figure.set_figheight(figure.get_figheight() + 1.55 * size * -(-len(entries) // columns))
