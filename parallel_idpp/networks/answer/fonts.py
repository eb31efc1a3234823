"""Fonts for a picture's labels, which may be in any script."""

import contextlib
import unicodedata
import warnings
from collections.abc import Iterable, Iterator

import matplotlib
from matplotlib import font_manager

from ...errors import InputWarning


@contextlib.contextmanager
def fonts_for(labels: Iterable[str]) -> Iterator[None]:
    """Fall back on whatever installed fonts have their characters, and warn once if none has."""
    families = list(matplotlib.rcParams["font.family"])
    missing = _lacking(font_manager.findfont(font_manager.FontProperties()), set("".join(labels)))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        is_real = "last resort" not in font.name.casefold()  # that one draws only boxes
        if missing and is_real and (left := _lacking(font.fname, missing)) != missing:
            families, missing = [*families, font.name], left
    if missing:
        example = min(missing)
        script = unicodedata.name(example, "UNKNOWN").split()[0]
        family = "CJK" if script in ("CJK", "HIRAGANA", "KATAKANA", "HANGUL") else script.title()
        warnings.warn(
            f"No known font can draw {example!r}, so some labels show boxes. Install one such as "
            f"Noto Sans {family}, and delete the font list in {matplotlib.get_cachedir()}",
            InputWarning,
            stacklevel=2,
        )
    with matplotlib.rc_context({"font.family": families}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _lacking(path: str, characters: set[str]) -> set[str]:
    try:
        known = font_manager.get_font(path).get_charmap()
    except (OSError, RuntimeError):
        return characters
    return {each for each in characters if each.isprintable() and ord(each) not in known}
