"""The last touches to a Word file or slides: the brand, the footer, and no metadata."""

import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from PIL import Image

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
_BOX = (
    '<p:spPr><a:xfrm><a:off x="{}" y="{}"/><a:ext cx="{}" cy="{}"/></a:xfrm>'
    '<a:prstGeom prst="rect"/></p:spPr>'
)


def finish(path: Path, fields: dict[str, Any]) -> None:
    """Rewrite a .docx or .pptx in place. `fields` are its titles and brand, as plain text.

    Pandoc copies much from a reference document that may name a person or a folder. So the
    properties are replaced by the title alone, and links to files are cut.
    """
    with ZipFile(path) as file:
        parts = {name: file.read(name) for name in file.namelist()}
    parts.pop("word/_rels/settings.xml.rels", None)
    words = [fields["title"], fields["organization"], "Synthetic data" * fields["synthetic"]]
    footer = escape(printable(" · ".join(filter(None, words))))
    font = escape("Arial" if fields["font"] == FAMILY else fields["font"])
    changes = {
        r"<w:attachedTemplate [^>]*>|<w:mailMerge>.*?</w:mailMerge>": "",
        # office.lua's mark starts the next paragraph on a new page, so that no page is left blank.
        r"<!--page break-->(.*?<w:pStyle [^>]*>)": r"\1<w:pageBreakBefore/>",
        r'((?:w:ascii|w:hAnsi|w:cs|latin typeface)=")(?:Arial|Calibri)"': rf'\g<1>{font}"',
        **(_SLIDE_STYLES if b"4F81BD" in parts.get("ppt/theme/theme1.xml", b"") else {}),
        # Pandoc adds a picture's file to its description.
        r'\s*(?:&#10;)*(?:figures|\w+_files)/[\w/-]+\.(?:png|jpe?g)"': '"',
    }
    for key, shipped in _SHIPPED_COLOURS.items():
        changes[f'"(?:{shipped})"'] = f'"{fields["colours"][key][1:]}"'
    if fields["paper"] == "letter":
        changes[r'<w:pgSz [^>]*w:h="16838"[^>]*>'] = '<w:pgSz w:w="12240" w:h="15840"/>'
    for name in [name for name in parts if re.fullmatch(r"(word|ppt)/.*\.xml", name)]:
        xml = parts[name].decode()
        for old, new in changes.items():
            xml = re.sub(old, new, xml, flags=re.S)
        if re.search("/(header|footer|slideMaster|slideLayout)", name):
            # Office describes a picture, such as a letterhead's, by the path that it came from.
            xml = re.sub(r'(?<= descr=")[^"]*[/\\]', "", xml).replace("{{footer}}", footer)
        parts[name] = xml.encode()
    if path.suffix == ".pptx":
        _mark_slides(parts, footer, path.with_name("emblem.png"))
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


def _mark_slides(parts: dict[str, bytes], footer: str, logo: Path) -> None:
    """Put the footer and any logo on each slide itself, so that a copied slide keeps them."""
    (size,) = re.findall(rb'sldSz cx="(\d+)" cy="(\d+)"', parts["ppt/presentation.xml"])
    wide, tall = map(int, size)
    edge, high = wide // 20, tall // 18
    shapes = (
        '<p:sp><p:nvSpPr><p:cNvPr id="901" name="Footer"/><p:cNvSpPr/><p:nvPr/></p:nvSpPr>'
        f"{_BOX.format(edge, tall - 3 * high // 2, 14 * edge, high)}<p:txBody><a:bodyPr/><a:p><a:r>"
        f'<a:rPr sz="900"/><a:t>{footer}</a:t></a:r></a:p></p:txBody></p:sp>'
    )
    link = ""
    if logo.is_file():
        with Image.open(logo) as image:
            scale = min(high / image.height, 4 * edge / image.width)
            size = [round(scale * side) for side in image.size]
        parts["ppt/media/emblem.png"] = logo.read_bytes()
        relation = f"{_SCHEMAS}/officeDocument/2006/relationships/image"
        link = f'<Relationship Id="emblem" Type="{relation}" Target="../media/emblem.png"/>'
        shapes += (
            '<p:pic><p:nvPicPr><p:cNvPr id="902" name="Logo" descr="Logo"/><p:cNvPicPr/><p:nvPr/>'
            '</p:nvPicPr><p:blipFill><a:blip r:embed="emblem"/><a:stretch/></p:blipFill>'
            f"{_BOX.format(wide - edge - size[0], tall - 3 * high // 2, *size)}</p:pic>"
        )
        kind = b'<Override PartName="/ppt/media/emblem.png" ContentType="image/png"/></Types>'
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"</Types>", kind)
    for name in [name for name in parts if name.startswith("ppt/slides/")]:
        for end, more in (("</p:spTree>", shapes), ("</Relationships>", link)):
            parts[name] = parts[name].replace(end.encode(), (more + end).encode())
