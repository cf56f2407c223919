"""The last touches to a Word file or slides: the brand, the footer, and no metadata."""

import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import pptx

from nicucap.core.fonts import FAMILY
from nicucap.core.plain_text import printable

_SCHEMAS = "http://schemas.openxmlformats.org"
_SHIPPED_COLOURS = {
    "ink": "1F2933",
    "muted": "55606B",
    "accent": "1F5C99|4F81BD|0000FF",
    "heading": "17365D|1F497D",
    "tint": "F1F5F9",
}
"""The colours in reference.docx and in Quarto's slides. A hospital's own template has others."""
_SLIDE_STYLES = {
    r'(<p:titleStyle><a:lvl1pPr) algn="ctr"(.*?)sz="3300"(.*?)"tx1"': r'\1\2sz="2200" b="1"\3"tx2"',
    r' sz="(?:2400|2100|1050)"': ' sz="1500"',
    r' sz="1350"': ' sz="1100"',
    r'(type="subTitle".*?) algn="ctr"(.*?)<a:tint [^>]*>': r"\1\2",
    r'x="1371600" y="2914650"': 'x="685800" y="2571750"',
}
"""For Quarto's slides: titles at the left in the brand's colour, and type that fits a table."""


def finish(path: Path, fields: dict[str, Any]) -> None:
    """Rewrite a .docx or .pptx in place. `fields` are its titles and brand, as plain text.

    Pandoc copies much from a reference document that may name a person or a folder. So the
    properties are replaced by the title alone, and links to files are cut.
    """
    words = [fields["title"], fields["organization"], "Synthetic data" * fields["synthetic"]]
    footer = printable(" · ".join(filter(None, words)))
    if path.suffix == ".pptx":
        _mark_slides(path, footer)
    with ZipFile(path) as file:
        parts = {name: file.read(name) for name in file.namelist()}
    parts.pop("word/_rels/settings.xml.rels", None)
    font = escape("Arial" if fields["font"] == FAMILY else fields["font"])
    changes = {
        r"<w:attachedTemplate [^>]*>|<w:mailMerge>.*?</w:mailMerge>": "",
        # word.lua's mark starts the next paragraph on a new page, so that no page is left blank.
        r"<!--page break-->(.*?<w:pStyle [^>]*>)": r"\1<w:pageBreakBefore/>",
        r'((?:w:ascii|w:hAnsi|w:cs|latin typeface)=")(?:Arial|Calibri)"': rf'\g<1>{font}"',
        **(_SLIDE_STYLES if b"4F81BD" in parts.get("ppt/theme/theme1.xml", b"") else {}),
        # Pandoc adds a picture's file to its description.
        r'\s*(?:&#10;)*(?:figures|\w+_files)/[\w/-]+\.(?:png|jpe?g)"': '"',
    }
    for key, shipped in _SHIPPED_COLOURS.items():
        changes[f'"(?:{shipped})"'] = f'"{fields["colours"][key]}"'
    if fields["paper"] == "letter":
        changes[r'<w:pgSz [^>]*w:h="16838"[^>]*>'] = '<w:pgSz w:w="12240" w:h="15840"/>'
    for name in [name for name in parts if re.fullmatch(r"(word|ppt)/.*\.xml", name)]:
        xml = parts[name].decode()
        for old, new in changes.items():
            xml = re.sub(old, new, xml, flags=re.S)
        if re.search("/(header|footer|slideMaster|slideLayout)", name):
            # Office describes a picture, such as a letterhead's, by the path that it came from.
            xml = re.sub(r'(?<= descr=")[^"]*[/\\]', "", xml).replace("{{footer}}", escape(footer))
        parts[name] = xml.encode()
    parts["docProps/core.xml"] = (
        f'<coreProperties xmlns="{_SCHEMAS}/package/2006/metadata/core-properties"><title xmlns='
        f'"http://purl.org/dc/elements/1.1/">{escape(printable(words[0]))}</title></coreProperties>'
    ).encode()
    for name, kind in (("app", "extended"), ("custom", "custom")):
        empty = f'<Properties xmlns="{_SCHEMAS}/officeDocument/2006/{kind}-properties"/>'
        parts[f"docProps/{name}.xml"] = empty.encode()
    with ZipFile(path, "w", ZIP_DEFLATED) as file:
        for name, content in parts.items():
            file.writestr(name, content)


def _mark_slides(path: Path, footer: str) -> None:
    """Put the footer and any logo on each slide itself, so that a copied slide keeps them."""
    deck: Any = pptx.Presentation(str(path))
    edge, high = deck.slide_width // 20, deck.slide_height // 18
    top, logo = deck.slide_height - 3 * high // 2, path.with_name("emblem.png")
    for slide in deck.slides:
        box = slide.shapes.add_textbox(edge, top, 14 * edge, high).text_frame
        box.text, box.word_wrap = footer, True
        box.paragraphs[0].runs[0].font.size = pptx.util.Pt(9)
        if logo.is_file():
            picture = slide.shapes.add_picture(str(logo), 0, top, height=high)
            picture.name, picture.left = "Logo", deck.slide_width - edge - picture.width
    deck.save(str(path))
