"""Images written into the project, stripped of metadata and of links to anything outside."""

import io
from hashlib import sha256
from pathlib import Path
from xml.etree import ElementTree

from PIL import Image, ImageOps

from nicucap.rendering.sharing import without_fetching

_SVG = "{http://www.w3.org/2000/svg}"
_XLINK = "{http://www.w3.org/1999/xlink}"
_DROPPED = {_SVG + tag for tag in ("script", "metadata", "foreignObject", "title", "desc")}


def save_image(data: bytes, project: Path) -> str:
    """Write an image, and return its path in the project. Raises ValueError if it is none."""
    try:
        is_svg = data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        clean, suffix = (_clean_svg(data), "svg") if is_svg else _clean_raster(data)
    except (OSError, ElementTree.ParseError, Image.DecompressionBombError) as error:
        raise ValueError("not an image") from error
    name = f"figures/{sha256(clean).hexdigest()[:16]}.{suffix}"
    (project / name).write_bytes(clean)
    return name


def _clean_raster(data: bytes) -> tuple[bytes, str]:
    with Image.open(io.BytesIO(data)) as source:
        photo = source.format == "JPEG"
        image = ImageOps.exif_transpose(source).convert("RGB" if photo else "RGBA")
    image.thumbnail((2400, 3200))  # Over 300 pixels an inch on a full page.
    image.info.clear()
    image.save(written := io.BytesIO(), "JPEG" if photo else "PNG", quality=92, dpi=(96, 96))
    return written.getvalue(), "jpg" if photo else "png"


def _clean_svg(data: bytes) -> bytes:
    root = ElementTree.fromstring(data.strip())
    for element in root.iter():
        element.tag = element.tag if element.tag.startswith("{") else _SVG + element.tag
    for element in root.iter():
        element[:] = [e for e in element if e.tag.startswith(_SVG) and e.tag not in _DROPPED]
        element.attrib = {k: v for k, v in element.attrib.items() if _self_contained(k, v)}
        element.text = element.text and without_fetching(element.text)
    ElementTree.register_namespace("", _SVG[1:-1])
    ElementTree.register_namespace("xlink", _XLINK[1:-1])
    return ElementTree.tostring(root)


def _self_contained(name: str, value: str) -> bool:
    if name in ("href", f"{_XLINK}href"):
        return value.startswith(("#", "data:image/"))
    return not name.startswith(("{", "on"))
