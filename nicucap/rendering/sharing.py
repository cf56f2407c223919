"""What a shared file must not hold: local paths, metadata, and anything that fetches."""

import base64
import io
import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote

from lxml import etree
from PIL import Image, ImageOps

from nicucap.core.errors import warn
from nicucap.core.plain_text import escaped
from nicucap.rendering.prose import FORMULA, in_prose
from nicucap.workspace.files import content_of, digest, replace_files

_SLASHES = r"(?:[/\\]|&#92;)+"
_LETTER = r"""(?:&#(?!92;|34;)\d+;|&(?!#)|[^\s/\\"<>|*?,;:`&])"""
_FOLDER = rf"{_LETTER}+(?:(?<!\.\w\w\w)(?<!\.\w\w\w\w),?(?: {_LETTER}+){{1,5}})?(?={_SLASHES})"
_ROOTS = "home|Users|root|tmp|var|mnt|media|srv|opt|usr|data|private|Volumes|scratch"
_PATH = (
    r"(?<![\w/\\.:%)<])(?:(?:file:/*)?[A-Za-z]:(?!//)|(?:\\|&#92;){2,}[\w.$-]+|~|&#126;"
    rf"|(?:file://)?/(?:{_ROOTS}|[A-Za-z_.][\w.-]*(?=/[\w &#;.-]+[/.]\w)))"
    rf"(?:{_SLASHES}{_FOLDER})*{_SLASHES}(?P<name>(?:(?!'){_LETTER})*)(?<![.)\]}}])"
)
_FETCHING = re.compile(
    r"(?is)<(script|iframe|object|video|audio)\b.*?</\1>|<(?:link|embed|source|meta|script)\b[^>]*>"
    r"""|@import\s*(?:url\([^)]*\))?[^;<]*;?|\burl\((?!["']?(?:#|data:))[^)]*\)"""
)
_IMAGE = (
    r"""(?P<opening>!\[[^\]]*\]\(|<img\b[^>]*?\bsrc=["'])(?P<source><[^>]*>|[^"')]*?)"""
    r"""(?P<closing>(?: +"[^"]*")?\)(?:\{[^}]*\})?|["'][^>]*>)"""
)
_YAML_HEADER = r"(?s)\A---\n\w+:.*?\n---"
_UNSEEN = ("{*}script", "{*}metadata", "{*}foreignObject", "{*}title", "{*}desc", etree.Comment)


class Cleaner:
    """Images go in `project`, and are looked for in `folders`, all of which are known to be local.

    `sites` are names, however much they look like paths.
    """

    def __init__(self, project: Path, folders: list[Path], sites: Iterable[str]) -> None:
        self.project, self.folders = project, folders
        known = [f for p in (*folders, project) for f in (p, *p.parents) if len(f.parts) > 2]
        self._known = _any_of(name for path in known for name in (str(path), path.as_posix()))
        lookalikes = _any_of(site for site in sites if re.search(_PATH, site))
        self._path = re.compile(f"(?P<site>{lookalikes})|{_PATH}")

    def scrub(self, text: str) -> str:
        """Plain text or Markdown, with each local path cut to its file's name, or to "[folder]"."""

        def cut(path: re.Match[str]) -> str:
            is_file = re.search(r"\.[A-Za-z]", path["name"] or "")
            is_home = re.search(rf"(home|Users){_SLASHES}{_LETTER}*$", path[0])
            return path["site"] or (path["name"] if is_file and not is_home else "[folder]")

        return self._path.sub(cut, re.sub(rf"(?<![\w.])(?:{self._known})(?!\w)", "~/-", text))

    def markdown(self, text: str, where: object) -> str:
        """Markdown or HTML, with its images copied in, its local paths cut and nothing to fetch."""

        def copied(image: re.Match[str]) -> str:
            source = unquote(image["source"].strip("<>"))
            if not re.match(r"[/\\]{2}", source) and (name := self.image(source)):
                return image["opening"] + name + image["closing"]
            warn(f"{where}: an image is on the network, missing or unreadable. Paste it in.")
            return ""

        if re.search("<(script|iframe)", text):
            warn(f"{where}: a script or frame is left out. Draw with matplotlib or Plotly instead.")
        text = _FETCHING.sub("", in_prose(_IMAGE, copied, re.sub(_YAML_HEADER, "", text)))
        pieces = re.split(f"({FORMULA})", text)
        return "".join(each if place % 2 else self.scrub(each) for place, each in enumerate(pieces))

    def image(self, source: str) -> str | None:
        """Copy in an image, from a file or a `data:` address. Returns its name, if it is one."""
        try:
            if source.startswith("data:"):
                data = base64.b64decode(source.partition(",")[2])
            else:
                data = next(filter(None, (content_of(folder / source) for folder in self.folders)))
            is_svg = data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
            clean, suffix = (_clean_svg(data), "svg") if is_svg else _clean_raster(data)
        except (StopIteration, OSError, ValueError, SyntaxError, Image.DecompressionBombError):
            return None
        name = f"figures/{digest(clean)[:16]}.{suffix}"
        replace_files(self.project, {name: clean})
        return name


def _clean_raster(data: bytes) -> tuple[bytes, str]:
    source = Image.open(io.BytesIO(data))
    mode, format = ("RGB", "jpeg") if source.format == "JPEG" else ("RGBA", "png")
    image = ImageOps.exif_transpose(source).convert(mode)
    image.thumbnail((2400, 3200))  # Over 300 pixels an inch on a full page.
    image.info.clear()
    image.save(written := io.BytesIO(), format, quality=92, dpi=(96, 96))
    return written.getvalue(), format


def _clean_svg(data: bytes) -> bytes:
    """A drawing without what is never seen, an editor's own attributes, or links to other files."""
    root = etree.fromstring(data.strip(), etree.XMLParser(huge_tree=True, resolve_entities=False))
    etree.strip_elements(root, *_UNSEEN, with_tail=False)
    for element in root.iter("*"):
        for name, value in element.items():
            if re.search("^[{]|^on|href$", name) and not re.match("#|data:image/", value):
                del element.attrib[name]
    return _FETCHING.sub("", etree.tostring(root).decode()).encode()


def _any_of(texts: Iterable[str]) -> str:
    """A pattern for any of these, the longest first, whether plain or escaped for Markdown."""
    spellings = {spelling for text in texts for spelling in (text, escaped(text))}
    return "|".join(map(re.escape, sorted(spellings, key=len, reverse=True))) or "(?!)"
