"""The documents of a run: which pieces each has, its title block, and its links to the others."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, NamedTuple

import pandas as pd

from nicucap.core.blocks import MIME, Table, capital
from nicucap.core.brand import Brand
from nicucap.core.errors import InputError
from nicucap.core.plain_text import escaped
from nicucap.core.table_values import print_value
from nicucap.parameters.schema import Parameters
from nicucap.rendering.cells import Piece
from nicucap.rendering.joining import in_frame, linked
from nicucap.rendering.sharing import Cleaner
from nicucap.workspace.files import PLAIN_NAME, safe_name, slug

REPORT = {"report.html": "html", "report.pdf": "pdf", "report.docx": "docx"}
_OTHERS = {"board.pdf": "board paper", "slides.pptx": "slides", "results.xlsx": "workbook"}
_LINKS = dict.fromkeys(REPORT, "report") | _OTHERS | {"explore.html": "what-if page"}


class Document(NamedTuple):
    """`fields` are for its template. Each of its `files` has the --format that asks for it."""

    name: str
    pieces: list[Piece]
    fields: dict[str, Any]
    files: dict[str, str]


def title_fields(params: Parameters, record: dict, brand: Brand, cleaner: Cleaner) -> dict:
    """What every template is told, with titles as plain text."""
    report, logo = params.report, params.report.logo or brand.logo
    title = (report.title or "").strip() or capital(f"{params.words.bed} capacity report")
    titles = {"title": title, "heading": title, "organization": report.organization}
    titles |= {
        "period": report.period,
        "prepared": f"Prepared {_day(report.date or record['created'])}",
    }
    fields = {key: cleaner.scrub(words or "").strip() for key, words in titles.items()}
    emblem = cleaner.image(str(logo)) if logo else None
    if logo and not emblem:
        raise InputError(f"{logo.name}, the report.logo or the brand's, is no PNG, JPEG or SVG.")
    look = {"paper": report.paper, "font": brand.font, "emblem": emblem}
    colours = {name: code.removeprefix("#") for name, code in brand.colours.items()}
    return fields | look | {"colours": colours, "synthetic": record["synthetic"]}


def _day(when: date | str) -> str:
    """A date, or a moment's date by this computer's clock."""
    day = datetime.fromisoformat(when).astimezone() if isinstance(when, str) else when
    return str(print_value(day.isoformat()[:10], "date"))


def documents_of(pieces: list[Piece], frame: str, fields: dict, record: dict) -> list[Document]:
    """The report, then whichever of the board paper, the slides and the briefs have any pieces."""
    sites, numbered = record["chapters"], fields | {"numbered": True}

    def of(part: str, among: list[str]) -> list[Piece]:
        return linked([p for p in pieces if p.part == part and p.site in (None, *among)])

    def titled(kind: str, heading: str) -> dict[str, str]:
        return {"kind": kind, "heading": heading, "title": f"{kind}: {heading}"}

    report = linked(in_frame(frame, [*pieces, _provenance(record)], sites))
    board = numbered | titled("Board paper", fields["title"])
    found = [
        Document("report", report, numbered, REPORT),
        Document("board", of("board", sites), board, {"board.pdf": "pdf", "board.docx": "pdf"}),
        Document("slides", of("slides", sites), fields, {"slides.pptx": "slides"}),
    ]
    for site in sites:
        name, own = file_name(site, record["sites"]), fields | titled("Site brief", site)
        files = {f"sites/{name}.pdf": "sites"}
        found.append(Document(f"brief-{name}", of("brief", [site]), own, files))
    return [document for document in found if document.pieces]


def file_name(site: str, sites: list[str]) -> str:
    """A brief's name: the site's own Latin letters or, where those won't do, a digest as well."""
    name = slug(site)
    is_distinct = re.match("[a-z]", name) and [*map(slug, sites)].count(name) == 1
    return name if is_distinct and PLAIN_NAME.fullmatch(name) else safe_name(site)


def _provenance(record: dict) -> Piece:
    """The last appendix: what went into the run."""
    rows = {
        "Run on": _day(record["created"]),
        **({"Data": "Synthetic"} if record["synthetic"] else {}),
        "Sites": ", ".join(record["sites"]),
        **{f"Left out: {site}": why for site, why in record["left_out"].items()},
        "Random seed": record["seed"],
        "Made by": f"nicucap {record['nicucap']}",
        "Software used": ", ".join(f"{name} {v}" for name, v in record["versions"].items()),
        **{f"{file['name']} (SHA-256)": file["sha256"] for file in record["inputs"]},
    }
    note = (
        "results.xlsx lists the parameters that differ from their defaults, and run.json has all."
    )
    return _listed(rows, "How this report was made", "provenance", note)


def parameters_set(record: dict) -> Piece:
    """The parameters that differ from their defaults, for the workbook."""
    usual = dict(_flat(Parameters.model_validate({}).model_dump(mode="json", by_alias=True)))
    rows = {key: value for key, value in _flat(record["parameters"]) if value != usual.get(key, "")}
    return _listed(rows, "Parameters that differ from their defaults", "parameters")


def _flat(value: Any, *keys: Any) -> Iterator[tuple[str, str]]:
    """Nested parameters as rows, such as ("risk: alpha", "0.05, 0.01")."""
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, dict) for item in items):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flat(inner, *keys, key)
    elif value is not None:
        yield ": ".join(map(str, keys)), ", ".join(str(item).removesuffix(".0") for item in items)


def _listed(rows: dict, caption: str, label: str, note: str | None = None) -> Piece:
    """A table of items and their details, for the part `provenance`."""
    frame = pd.DataFrame({"Item": [*rows], "Detail": [*map(str, rows.values())]})
    shown = Table(frame, caption, label, note=note)._repr_mimebundle_()[MIME]
    return Piece(shown["markdown"], label, part="provenance", tables=shown["tables"])


def header_of(document: Document, made: list[str]) -> dict[str, Any]:
    """A document's YAML header. It links to the other files that are `made`."""
    header = {key: _literal(v) if isinstance(v, str) else v for key, v in document.fields.items()}
    others: dict[str, str] = {}
    for file, words in _LINKS.items():
        if file in made and file not in document.files:
            others.setdefault(words, f"../{file}" if document.name.startswith("brief-") else file)
    *links, last = (f"the [{words}]({file})" for words, file in others.items())
    header["other-files"] = f"See also {', '.join(links)}{' and ' if links else ''}{last}."
    # Below a hidden folder, Quarto does not find the project's options by itself.
    return header | {"unmade": sorted({*_LINKS} - {*made}), "metadata-files": ["_quarto.yml"]}


def _literal(text: str) -> str:
    """Text for a header, where Quarto would also curl quotes and join dashes and dots."""
    return re.sub(r"'|-(?=-)|\.(?=[. ])", lambda mark: f"&#{ord(mark[0])};", escaped(text))
