"""Create and save figures, and make user text safe for labels, in fonts that have its letters."""

import functools
import os
import warnings
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from econ.estimators.warn import warn_user
from econ.extras import require
from econ.files.atomic import atomic_write
from econ.model.explain.charts import shortened

_LONGEST_LABEL = 32
# This font of matplotlib has a placeholder box for every character.
_PLACEHOLDERS = "Last Resort"
# Good fonts for Chinese, Japanese and Korean on Linux, macOS and Windows. They are tried first.
_PREFERRED = (
    "Noto Sans",
    "Source Han Sans",
    "PingFang",
    "Hiragino",
    "Microsoft YaHei",
    "Yu Gothic",
)
# A warning quotes this many characters.
_MOST_QUOTED = 12

_warned: weakref.WeakSet[Any] = weakref.WeakSet()


def new_figure(width: float, height: float) -> Any:
    """Create a figure through pyplot, so that ``pyplot.show`` and notebooks display it."""
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(ax: Any) -> Any:
    """Return `ax`, or new axes if it is None."""
    return new_figure(5.5, 4.0).add_subplot() if ax is None else ax


def panel_axes(count: int) -> list[Any]:
    """Return the axes of `count` panels in a new figure."""
    across = min(count, 3 if count in (5, 6, 9) else 4)
    down = -(-count // across)
    figure = new_figure(3.8 * across, 2.9 * down)
    # Subfigures, so that one panel's long labels do not narrow the panel below it.
    places = figure.subfigures(down, across, squeeze=False, wspace=0.04, hspace=0.04)
    return [place.add_subplot() for place in places.flat[:count]]


def named_bars(ax: Any, names: Sequence[str], sizes: Sequence[float]) -> None:
    """Draw horizontal bars with their names on them, where long names take no room."""
    ax.barh(range(len(names)), sizes, color="#aecde8")
    for place, name in enumerate(names):
        text = label_text(name, _LONGEST_LABEL + 12)
        ax.text(0.015, place, text, va="center", size="small", transform=ax.get_yaxis_transform())
    ax.set(yticks=[], xlim=(0, None), ylim=(max(len(names), 1) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)
    ax.locator_params(axis="x", nbins=4)


def label_text(value: object, longest: int = _LONGEST_LABEL) -> str:
    """Return a user's name or label as one short line, with ``$`` escaped for matplotlib."""
    return shortened(str(value), longest).replace("$", r"\$")


def save_figure(drawing: Any, path: str | os.PathLike[str], *, dpi: float = 120) -> None:
    """Save a plot to a file. If that fails, an existing file at `path` is left unchanged.

    Parameters
    ----------
    drawing : matplotlib Axes or Figure
    path : str or path-like
        Its ending gives the format, such as ``.png``, ``.svg`` or ``.pdf``.
    dpi : float
        Dots per inch.
    """
    figure, ending = drawing.figure.canvas.figure, Path(path).suffix[1:].lower()
    if ending not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"A picture's name must end in .png, .svg, .pdf or the like, got {path}.")
    choose_fonts(figure)
    with atomic_write(path, binary=True) as file, warnings.catch_warnings():
        # matplotlib would repeat the warning of `choose_fonts` for every character.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(file, format=ending, dpi=dpi)


def choose_fonts(drawing: Any) -> None:
    """Give each text in the figure of `drawing` fallback fonts that have its characters.

    If a character is in no installed font, warn, but only once for each figure.
    """
    figure = drawing.figure.canvas.figure
    lacking: set[str] = set()
    for text in drawing.figure.findobj(require("matplotlib.text", "plot").Text):
        if text.get_text().isascii():
            continue
        families = list(text.get_fontfamily())
        needed = set(text.get_text()) - {"\n"}
        for family in families:
            needed = _not_in(_path_of(family), needed)
        added, missing = _fallbacks(frozenset(needed))
        text.set_fontfamily([*families, *added])
        lacking |= missing
    if lacking and figure not in _warned:
        _warned.add(figure)
        warn_user(
            f"No installed font has the characters {''.join(sorted(lacking))[:_MOST_QUOTED]!r}, so "
            "the plot shows boxes in their place. Install a font that has them (for Chinese and "
            "Japanese, Noto Sans CJK), or rename the columns."
        )


@functools.lru_cache(maxsize=1024)
def _fallbacks(needed: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Return font families that have the `needed` characters, and the characters that none has."""
    families, missing = [], set(needed)
    for family, path in _installed() if missing else ():
        if (rest := _not_in(path, missing)) != missing:
            families.append(family)
            if not (missing := rest):
                break
    return tuple(families), frozenset(missing)


def _installed() -> Iterator[tuple[str, str]]:
    """Yield the name and the file of each font family."""
    fonts = require("matplotlib.font_manager", "plot")
    _add_new_fonts()
    # Within a family, the last entry wins: the upright one of normal weight.
    entries = sorted(
        fonts.fontManager.ttflist, key=lambda f: (f.style == "normal", f.weight == 400)
    )
    paths = {font.name: font.fname for font in entries if not font.name.startswith(_PLACEHOLDERS)}
    yield from sorted(paths.items(), key=lambda pair: (not pair[0].startswith(_PREFERRED), pair[0]))


@functools.cache
def _add_new_fonts() -> None:
    """Tell matplotlib of the fonts that were installed after it wrote its own list of them."""
    fonts = require("matplotlib.font_manager", "plot")
    for path in set(fonts.findSystemFonts()) - {font.fname for font in fonts.fontManager.ttflist}:
        try:
            fonts.fontManager.addfont(path)
        except (OSError, RuntimeError):  # a damaged font, or one of bitmaps only
            continue


def _path_of(family: str) -> str:
    fonts = require("matplotlib.font_manager", "plot")
    return fonts.findfont(fonts.FontProperties(family=[family]))


def _not_in(path: str, characters: set[str]) -> set[str]:
    """Return the `characters` that a font file lacks."""
    try:
        font = require("matplotlib.font_manager", "plot").get_font(path)
    except (OSError, RuntimeError):  # it was removed after matplotlib listed it
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}
