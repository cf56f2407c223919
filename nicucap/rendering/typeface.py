"""What the report's fonts cannot draw, and their copy for the web page."""

import base64
import io
import unicodedata
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTFont

from nicucap.rendering.markup import SMALL_BRACES


def warnings(text: str, fonts: list[Path], undrawn: set[str]) -> list[str]:
    """A warning, if no font has some character of the text, or the charts have `undrawn` ones."""
    absent = set(text) - set(map(chr, SMALL_BRACES.values()))
    for path in fonts:
        with TTFont(path, lazy=True) as font:
            absent = {c for c in absent if unicodedata.category(c)[0] not in "CZ"}
            absent = absent and absent - set(map(chr, font.getBestCmap()))
    named = [f"U+{ord(c):04X} {unicodedata.name(c, '')}" for c in sorted(absent | undrawn)]
    return [
        f"The report's fonts lack {len(named)} of its characters, such as {', '.join(named[:5])}. "
        "Check the charts and the PDF for empty boxes, or give a font in reports/_brand.yml."
    ] * bool(named)


def font_faces(text: str, fonts: list[Path]) -> str:
    """CSS that embeds the fonts, cut down to what the text needs."""
    options = subset.Options(layout_features=["tnum"], hinting=False, notdef_outline=True)
    options.drop_tables += ["GPOS", "GDEF", "FFTM", "meta"]
    rules = []
    for path in fonts:
        with TTFont(path, lazy=True, recalcTimestamp=False, recalcBBoxes=False) as font:
            family, weight = font["name"].getBestFamilyName(), font["OS/2"].usWeightClass
            style = "italic" if font["post"].italicAngle else "normal"
            cutter = subset.Subsetter(options)
            cutter.populate(text=f"{text}\u00a0·↑", unicodes=range(32, 127))
            cutter.subset(font)
            font.flavor = "woff"
            font.save(cut := io.BytesIO())
        rules.append(
            f'@font-face{{font-family:"{family}";font-weight:{weight};font-style:{style};'
            f"src:url(data:font/woff;base64,{base64.b64encode(cut.getvalue()).decode()})}}"
        )
    return "\n".join(rules)
