"""Fonts for names in scripts that Matplotlib's own font lacks."""

import contextlib
import functools
import unicodedata
import warnings
import weakref
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "BOPOMOFO", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")
_warned_of: weakref.WeakSet[Figure] = weakref.WeakSet()


def fit_fonts(figure: Figure) -> None:
    """Give each text of a figure the installed fonts that it needs, and warn of any that is missing."""
    illegible: set[str] = set()
    for text in figure.findobj(Text):
        content = text.get_text()
        if content.isascii():
            continue
        usual = _characters_of(font_manager.findfont(text.get_fontproperties()))
        lacking = sorted({c for c in content if ord(c) not in usual and _is_visible(c)})
        families = [_family_with(character) for character in lacking]
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *filter(None, families)])))
        illegible |= {_font_to_install(c) for c, family in zip(lacking, families, strict=True) if not family}
    if illegible and figure not in _warned_of:
        _warned_of.add(figure)
        warnings.warn(
            "No installed font has the letters of some names, so figures show boxes for them. Install "
            f"{' and '.join(sorted(illegible))}. A browser shows the report's figures with its own computer's fonts.",
            stacklevel=2,
        )


@contextlib.contextmanager
def no_glyph_warnings() -> Iterator[None]:
    """Matplotlib warns of each missing letter. `fit_fonts` says it once, with the fix."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _is_visible(character: str) -> bool:
    return unicodedata.category(character)[0] not in "CZ" and "VARIATION" not in unicodedata.name(character, "")


@functools.cache
def _characters_of(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # since removed, or of a kind that Matplotlib cannot draw
        return frozenset()


@functools.cache
def _installed() -> list[font_manager.FontEntry]:
    """Upright, regular and sans-serif fonts first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and so overlooks one that was installed on our advice.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = [font for font in manager.ttflist if "lastresort" not in font.name.lower().replace(" ", "")]  # all boxes
    return sorted(
        fonts, key=lambda font: (font.style != "normal", font.weight != 400, "Sans" not in font.name, font.name)
    )


@functools.cache
def _family_with(character: str) -> str | None:
    return next((font.name for font in _installed() if ord(character) in _characters_of(font.fname)), None)


def _font_to_install(character: str) -> str:
    script = unicodedata.name(character, "its").split()[0]
    if script in _EAST_ASIAN:
        return "the font Noto Sans CJK (on Debian and Ubuntu, the package fonts-noto-cjk)"
    if unicodedata.category(character)[0] in "LM":
        return f"the font Noto Sans {script.title()} (on Debian and Ubuntu, the package fonts-noto-core)"
    return "a font of symbols, such as Noto Emoji or Symbola"
