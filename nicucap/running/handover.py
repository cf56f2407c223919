"""What notebooks leave for each other.

A *stage* is one execution of one notebook, for one site or for all. It has a folder under work/,
with a receipt that lists the files there.
"""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from nicucap.core.errors import InputError
from nicucap.parameters.load import load_parameters
from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import resolve_sites
from nicucap.workspace.files import content_of, digest, replace_files
from nicucap.workspace.folders import example_extract

RECEIPT = "stage-receipt.json"
STAGES, INTERACTIVE = "work/stages", "work/interactive"
JOB_VARIABLE = "NICUCAP_JOB"
"""In a run's kernel, this environment variable names the file that holds the present `Job`."""
_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9_]{1,40}")


def safe_name(text: str) -> str:
    """A short name that is valid, and distinct from any other text's, on any file system."""
    if _PLAIN_NAME.fullmatch(text):
        return text
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    slug = "_".join(re.findall("[a-z0-9]+", letters))[:20] or "x"
    return f"{slug}-{digest(text.encode('utf-8', 'replace'))[:8]}"


class Source(BaseModel):
    """Where the parameters come from: a file, and any data named on the command line."""

    params_file: Path | None = None
    admissions: list[Path] = []
    census: list[Path] = []

    def load(self) -> Parameters:
        return load_parameters(self.params_file, self.admissions, self.census)

    def __str__(self) -> str:
        extract = ", ".join(path.name for path in self.admissions + self.census)
        return f"{self.params_file or 'the defaults'}{f', on {extract}' if extract else ''}"


class Receipt(BaseModel):
    """What a stage wrote. Files are named from its folder."""

    inputs: str = ""
    """A digest of the parameters, and of the files that they name."""
    key: str | None = None
    """A digest of all that the stage was made from. None until its notebook has ended."""
    written: dict[str, str] = {}
    """Each file, to its digest."""
    saved: dict[str, dict[str, str]] = {}
    """The file of each saved value, by site ("" for all sites) and then by name."""
    published: dict[str, str] = {}
    """A file of the run's folder, to this stage's share of it."""
    sites: list[str] | None = None
    left_out: dict[str, str] = {}
    named: list[str] = []
    """Every site that `set_sites` was ever given. The parameters may name any of them."""

    @classmethod
    def read(cls, folder: Path) -> "Receipt | None":
        with suppress(ValidationError):
            return cls.model_validate_json(content_of(folder / RECEIPT) or b"")
        return None

    def write(self, folder: Path, files: dict[str, bytes]) -> None:
        """Put these files in the stage's folder, and the receipt with them."""
        self.written |= {name: digest(content) for name, content in files.items()}
        files = {RECEIPT: self.model_dump_json().encode()} | files
        replace_files({folder / name: content for name, content in files.items()})


def discard(folder: Path) -> None:
    """Delete a stage's files, and any folder that is left empty. Other files are left alone."""
    if receipt := Receipt.read(folder):
        for path in [folder / name for name in [*receipt.written, RECEIPT]]:
            path.unlink(missing_ok=True)
            with suppress(OSError):
                os.removedirs(path.parent)


def discard_within(folder: Path, sparing: Iterable["Job"] = ()) -> None:
    """Discard every stage in or below a folder, but those of these jobs."""
    for each in {path.parent for path in folder.rglob(RECEIPT)} - {job.folder for job in sparing}:
        discard(each)


def inputs_digest(params: Parameters) -> str:
    """A digest of the parameters, in which each path stands for its file or its run's results."""

    def contents(path: Path) -> Any:
        files = [path, path / "run.json", *sorted(path.glob("results/*"))]
        return [(file.name, digest(file.read_bytes())) for file in files if file.is_file()]

    return digest(map_paths(params.model_dump(), contents))


def map_paths(value: Any, change: Any) -> Any:
    """Nested dicts and lists, with the function `change` applied to every path in them."""
    if isinstance(value, dict):
        return {key: map_paths(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [map_paths(item, change) for item in value]
    return change(value) if isinstance(value, Path) else value


class Job(BaseModel):
    """A stage to carry out, and its view of the stages before it."""

    given: Parameters
    inputs: str
    root: Path
    """The run's folder."""
    notebook: str = ""
    site: str | None = None
    earlier: list[Path] = []
    """The notebooks before this one, in running order."""
    alongside: list[Path] = []
    """Those of them that other sites may not have finished."""
    by_hand: bool = False

    @property
    def folder(self) -> Path:
        return self.folder_of(self.notebook, self.site, INTERACTIVE if self.by_hand else STAGES)

    @property
    def executed(self) -> Path:
        """Where a run keeps the executed notebook."""
        return self.folder / f"{safe_name(self.notebook)}.ipynb"

    def folder_of(self, notebook: str, site: str | None, area: str = STAGES) -> Path:
        return self.root / area / safe_name(notebook) / (safe_name(site) if site else "")

    @property
    def synthetic(self) -> bool:
        """Whether the parameters say so, or an extract opens with the example's own notice."""
        notice, *openings = map(_first_line, [example_extract(), *self.given.admissions])
        return self.given.report.synthetic or notice in openings


class Handover:
    """Reads the receipts of a job's earlier stages, each when it is first needed."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.own = Receipt(inputs=job.inputs)
        self._read: dict[tuple[str, str | None], list[tuple[Receipt, Path]]] = {}

    def stages(self, site: str | None) -> Iterator[tuple[str, Receipt, Path]]:
        """The stages that may hold a site's values, latest first, with their names and folders.

        By hand, work done by hand prevails over the last run's, unless its parameters are old.
        """
        job = self.job
        yield job.notebook, self.own, job.folder
        areas = [INTERACTIVE, STAGES] if job.by_hand else [STAGES]
        for path in reversed(job.earlier):
            name, unfinished = path.stem, path in job.alongside and site != job.site
            for whose in [site, None] if site and not unfinished else [None]:
                if (name, whose) not in self._read:
                    folders = [job.folder_of(name, whose, area) for area in areas]
                    found = [(each, f) for f in folders if (each := Receipt.read(f))]
                    found.sort(key=lambda stage: stage[0].inputs != job.inputs)
                    self._read[name, whose] = found[:1]
                yield from ((name, *stage) for stage in self._read[name, whose])

    def find(self, name: str, site: str | None) -> tuple[str, bytes] | None:
        """The file name and content of the site's value, else of the one for all sites."""
        for owner in (site or "", ""):
            for notebook, receipt, folder in self.stages(site):
                if file := receipt.saved.get(owner, {}).get(name):
                    self._refuse_outdated(notebook, receipt)
                    content = content_of(folder / file) or b""
                    if digest(content) != receipt.written[file]:
                        raise InputError(
                            f'"{name}" has changed since this notebook began. Run it again.'
                        )
                    return file, content
        return None

    def sites(self) -> tuple[list[str], dict[str, str]]:
        """The sites that can be modelled, and the others with reasons, as they were last set."""
        for notebook, receipt, _ in self.stages(None):
            if receipt.sites is not None:
                self._refuse_outdated(notebook, receipt)
                return list(receipt.sites), dict(receipt.left_out)
        return [], {}

    def params(self) -> Parameters:
        """The parameters, with sites spelt as in the data once the sites are set."""
        named = dict.fromkeys(site for _, each, _ in self.stages(None) for site in each.named)
        return resolve_sites(self.job.given, named) if named else self.job.given

    def _refuse_outdated(self, notebook: str, receipt: Receipt) -> None:
        if self.job.by_hand and receipt.inputs != self.job.inputs:
            raise InputError(
                f"{notebook}.ipynb was last run with other parameters or data. Run it again, and "
                "the notebooks after it, or run `nicucap report --format none`."
            )


def _first_line(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(200).strip()
