"""The report's fonts as the web page embeds them, and what they cannot draw."""

import base64
import io
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTFont

from nicucap.core.errors import warn


def warn_of_missing_letters(text: str, fonts: list[Path]) -> None:
    drawn = {code for path in fonts for code in TTFont(io.BytesIO(path.read_bytes())).getBestCmap()}
    if absent := sorted(each for each in {*text} if each.isalnum() and ord(each) not in drawn):
        warn(f"The report's fonts lack {' '.join(absent[:9])}. Give a font in reports/_brand.yml.")


def font_faces(text: str, fonts: list[Path]) -> str:
    """CSS that embeds the fonts, cut down to what the text needs."""
    options = subset.Options(layout_features=["tnum"], hinting=False, notdef_outline=True)
    options.drop_tables += ["GPOS", "GDEF", "FFTM", "meta"]
    rules = []
    for path in fonts:
        font = TTFont(io.BytesIO(path.read_bytes()), lazy=True, recalcTimestamp=False)
        font.recalcBBoxes = False
        family, weight = font["name"].getBestFamilyName(), font["OS/2"].usWeightClass
        style = "italic" if font["post"].italicAngle else "normal"
        cutter = subset.Subsetter(options)
        cutter.populate(text=f"{text}\u00a0·↑", unicodes=range(32, 127))
        cutter.subset(font)
        font.save(cut := io.BytesIO())
        rules.append(
            f'@font-face{{font-family:"{family}";font-weight:{weight};font-style:{style};'
            f"src:url(data:font/ttf;base64,{base64.b64encode(cut.getvalue()).decode()})}}"
        )
    return "\n".join(rules)
