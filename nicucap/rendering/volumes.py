"""A long PDF, typeset in volumes and bound as one. Typst takes about 3 MB of memory a page.

The first volume ends with the contents, and has a stand-in for every later page, bearing only that
page's headings. So the contents and the bookmarks come out right, and the real pages then take the
place of the stand-ins. Other references keep their words, but are not links.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

LONGEST = 600_000
"""Characters of Typst in one volume: about 170 pages."""

_BODY = "\n#first-page["
_NUMBERED_HEADING = re.compile(r'(?<=\n)(?===? #section-number\("(?!A"))')
_HEADING = re.compile(r"^=+ .*", re.MULTILINE)
_LINK = re.compile(r"(?<!\\)#link\(<[^>\n]+>\)\[")

Typeset = Callable[[str], Path]
"""Compiles Typst source, and returns the PDF."""


def split(source: str) -> tuple[str, list[str]]:
    """The theme's preamble, and the volumes. There are none if the report is short enough."""
    start, contents = source.find(_BODY), source.find("\n#contents()")
    if len(source) <= LONGEST or not 0 <= start < contents:
        return source, []
    first, *pieces = _NUMBERED_HEADING.split(_LINK.sub("#[", source[start:]))
    if "\n#contents()" not in first or not pieces:
        return source, []
    volumes = [first, ""]
    for piece in pieces:
        if volumes[-1] and len(volumes[-1]) + len(piece) > LONGEST:
            volumes.append("")
        volumes[-1] += piece
    return source[:start], volumes


def bind(preamble: str, volumes: list[str], typeset: Typeset, target: Path) -> None:
    from pypdf import PdfReader, PdfWriter
    from pypdf.generic import NameObject

    first, *later = volumes
    all_headings = "\n\n".join(_HEADING.findall("".join(later)))
    measured = PdfReader(typeset(_with_stand_ins(preamble + first, [all_headings])))
    opening = _heading_pages(measured)[-len(_HEADING.findall(all_headings))]
    pages: list[Any] = []
    stand_ins: list[str] = []
    for number, volume in enumerate(later):
        # The preamble's title block goes on a page that is thrown away.
        counters = _counters("".join(volumes[: number + 1]), page=opening + len(pages))
        reader = PdfReader(typeset(f"{preamble}\n#page[{counters}]\n{volume}"))
        headings, places = _HEADING.findall(volume), _heading_pages(reader)
        skipped = places[-len(headings)]
        own = [""] * (len(reader.pages) - skipped)
        for heading, place in zip(headings, places[-len(headings) :], strict=True):
            own[place - skipped] += f"{heading}\n\n"
        stand_ins += own
        pages += reader.pages[skipped:]
    book = PdfWriter(clone_from=typeset(_with_stand_ins(preamble + first, stand_ins)))
    for stand_in, page in zip(book.pages[opening:], pages, strict=True):
        for key in map(NameObject, ("/Contents", "/Resources")):
            stand_in[key] = page.raw_get(key).clone(book)
    for tags in ("/StructTreeRoot", "/MarkInfo"):
        book.root_object.pop(tags, None)
    book.write(target)


def _with_stand_ins(source: str, pages: list[str]) -> str:
    return source + "".join(f"\n#page[\n{headings}\n]" for headings in pages)


def _counters(earlier: str, page: int) -> str:
    updates = [f"#counter(page).update({page})"]
    for kind in ('kind: "quarto-float-tbl"', 'kind: "quarto-float-fig"'):
        updates.append(f"#counter(figure.where({kind})).update({earlier.count(f'], {kind},')})")
    return "".join(updates)


def _heading_pages(reader: Any) -> list[int]:
    """The index of each bookmarked heading's page, in order."""

    def flat(entries: list[Any]) -> Iterator[Any]:
        for entry in entries:
            yield from flat(entry) if isinstance(entry, list) else [entry]

    return [reader.get_destination_page_number(entry) for entry in flat(reader.outline)]
