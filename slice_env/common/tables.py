"""Tables of text as HTML, Markdown, LaTeX and CSV. In each, a user's text stays text."""

import csv
import html
import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

_LATEX: dict[str, str | int | None] = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "[": "{[}",  # after a line's end it would be read as an argument, and so would a star
    "*": "{*}",
    **{character: "\\" + character for character in "&%$#_{}"},
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # these come first and align left; the rest are numbers
    caption: str = ""  # what its figures are of

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            parts = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, self._sides("left", "right"), strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        body = "\n".join(row(cells, "td") for cells in self.rows)
        caption = self.caption and f'<caption style="text-align:left">{html.escape(self.caption)}</caption>'
        # The classes keep Jupyter from typesetting text between dollar signs.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore">{caption}<thead>{row(self.columns, "th")}</thead>\n'
            f"<tbody>{body}</tbody></table>"
        )

    def markdown(self) -> str:
        def escaped(text: str) -> str:
            return re.sub(r"([\\`*\[\]<>|$&~]|\b_|_\b)", r"\\\1", one_line(text))

        def row(cells: Iterable[str]) -> str:
            return f"| {' | '.join(map(escaped, cells))} |"

        lines = [row(self.columns), row(self._sides("---", "--:")), *map(row, self.rows)]
        return "\n".join([*lines, *(["", escaped(self.caption)] if self.caption else [])]) + "\n"

    def latex(self) -> str:
        def escaped(text: str) -> str:
            return one_line(text).translate(str.maketrans(_LATEX))

        def row(cells: Sequence[str]) -> str:
            return " & ".join(map(escaped, cells)) + r" \\"

        lines = [rf"\begin{{tabular}}{{{''.join(self._sides('l', 'r'))}}}", r"\hline", row(self.columns), r"\hline"]
        caption = [rf"\multicolumn{{{len(self.columns)}}}{{l}}{{{escaped(self.caption)}}} \\"] if self.caption else []
        return "\n".join([*lines, *map(row, self.rows), r"\hline", *caption, r"\end{tabular}"]) + "\n"

    def _sides(self, left: str, right: str) -> list[str]:
        return [left if i < self.text_columns else right for i in range(len(self.columns))]


def one_line(text: str) -> str:
    """Without line breaks or control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def plus_minus(mean: float, ci95: float, digits: int = 3, sign: str = "") -> str:
    if math.isnan(mean):
        return "n/a"
    return f"{mean:{sign}.{digits}f}" + ("" if math.isnan(ci95) else f" ± {ci95:.{digits}f}")


def reward_digits(reward: float) -> int:
    """Four decimals, or more for a reward of one's own on a tiny scale."""
    return max(4, 2 - math.floor(math.log10(abs(reward)))) if 1e-12 < abs(reward) < 0.01 else 4


def guard_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def unguard_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def csv_text(frame: "pd.DataFrame") -> str:
    texts = {name: frame[name].map(guard_cell) for name in frame if frame[name].dtype.kind == "O"}
    # Before Python 3.13 a lone carriage return goes unquoted, and would start a new row.
    breaks = any("\r" in text for column in texts.values() for text in column.unique())
    quoting = csv.QUOTE_NONNUMERIC if breaks else csv.QUOTE_MINIMAL
    return str(frame.assign(**texts).to_csv(index=False, lineterminator="\n", quoting=quoting))
