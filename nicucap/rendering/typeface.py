"""What the report's fonts cannot draw, and their copy for the web page."""

import base64
import io
import unicodedata
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTFont


def undrawable(text: str, fonts: list[Path]) -> set[str]:
    """The visible characters that none of these fonts has."""
    absent = {c for c in set(text) if not c.isascii() and unicodedata.category(c)[0] not in "CZ"}
    for path in fonts:
        with TTFont(path, lazy=True) as font:
            absent = absent and absent - set(map(chr, font.getBestCmap()))
    return absent


def font_faces(text: str, fonts: list[Path]) -> str:
    """CSS that embeds the fonts, cut down to what the text needs."""
    options = subset.Options(layout_features=["tnum"], hinting=False, notdef_outline=True)
    options.drop_tables += ["GPOS", "GDEF"]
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
