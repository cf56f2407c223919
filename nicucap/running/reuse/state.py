"""What a stage can see, and the receipt that says what it saw and what it wrote.

A *fact* is one thing that a stage asked for: a top-level parameter, a list of sites, a saved
value. Its receipt holds a digest of each answer, and stays good while the answers stay the same.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel, ValidationError

from nicucap.parameters.load import load_parameters
from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import match_site, resolve_sites
from nicucap.running.reuse.digests import content_digest, digest, file_digest
from nicucap.workspace.folders import example_extract

RECEIPT = "stage-receipt.json"
FIRST_EXAMPLE = "6b1d17dd202c649e6ba87d67c2beeac2efc64d608dbb513a81a00bba423dff5d"
"""The digest of the example that release 0.1.0 copied into workspaces."""
DOUBTS = "doubts raised in "
"""With a notebook's name after it, the name under which that notebook's doubts are saved."""
ALL_SITES = ""
"""Stands for the site of a value that belongs to none."""


class Source(BaseModel):
    """Where a run's parameters come from: a file, and any extract named on the command line."""

    params_file: Path | None = None
    admissions: list[Path] = []
    census: list[Path] = []

    def load(self) -> Parameters:
        return load_parameters(self.params_file, self.admissions, self.census)

    def __str__(self) -> str:
        extract = ", ".join(path.name for path in self.admissions + self.census)
        return f"{self.params_file or 'the defaults'}{f', on {extract}' if extract else ''}"


class Receipt(BaseModel):
    """What one execution of one notebook read and wrote. Files are named from its folder."""

    notebook: str
    site: str | None = None
    census: bool = False
    """Whether the notebook is one of those for a census alone."""
    source: Source | None = None
    """Where the parameters came from, if it ran by hand. A run keeps that in work/last-run/."""
    key: str | None = None
    """A digest of the notebook and the code. None if the stage may not be reused."""
    facts: dict[str, str] = {}
    """Each fact that the stage asked for, as JSON, to the digest of the answer."""
    outside: list[tuple[Path, str | None]] = []
    """Files that the cells opened for themselves, with their digests."""
    place: str = ""
    """A digest of the folders from which the paths in `outside` may have been worked out."""
    written: dict[str, str] = {}
    """Each file that the stage wrote, to its digest."""
    saved: dict[str, dict[str, str]] = {}
    """The file of each saved value, by site and then by name."""
    tables: dict[str, str] = {}
    """A CSV file of the run's folder, to this stage's share of it."""
    shared: dict[str, str] = {}
    """A file beside the report, to this stage's copy of it."""
    sites: list[str] | None = None
    left_out: dict[str, str] = {}

    @classmethod
    def read(cls, folder: Path) -> "Receipt | None":
        """The receipt in a folder, if there is one and the files that it lists are as written."""
        try:
            receipt = cls.model_validate_json((folder / RECEIPT).read_bytes())
        except (OSError, ValidationError):
            return None
        whole = all(file_digest(folder / name) == sha for name, sha in receipt.written.items())
        return receipt if whole else None


class Saved(BaseModel):
    """A value that a stage handed over. `stale` says why it may no longer be used."""

    path: Path
    digest: str
    stale: str | None = None


class State(BaseModel):
    """The parameters, and all that the earlier stages have handed over."""

    params: Parameters
    selection: list[str] = []
    """The names given to --site."""
    all_sites: list[str] | None = None
    left_out: dict[str, str] = {}
    saved: dict[str, dict[str, Saved]] = {}

    @property
    def sites(self) -> list[str]:
        """Every site that can be modelled."""
        return list(self.all_sites or [])

    @property
    def chapters(self) -> list[str]:
        """The sites that have a chapter in the report."""
        known = [*(self.all_sites or []), *self.left_out]
        chosen = {match_site(name, known, "--site") for name in self.selection}
        return [site for site in self.all_sites or [] if site in chosen or not chosen]

    @property
    def synthetic(self) -> bool:
        examples = (file_digest(example_extract()), FIRST_EXAMPLE)
        files = self.params.admissions
        return self.params.report.synthetic or any(file_digest(f) in examples for f in files)

    def find(self, name: str, site: str | None) -> Saved | None:
        """The site's value of that name, else the one for all sites."""
        shelves = (self.saved.get(owner, {}) for owner in (site or ALL_SITES, ALL_SITES))
        return next((shelf[name] for shelf in shelves if name in shelf), None)

    def only(self, site: str) -> "State":
        """This state without the values of any other site."""
        saved = {owner: self.saved.get(owner, {}) for owner in (ALL_SITES, site)}
        return self.model_copy(update={"saved": saved})

    def doubt_names(self, site: str | None) -> list[str]:
        """The names under which earlier notebooks saved doubts for that site, or for all."""
        return sorted(name for name in self.saved.get(site or ALL_SITES, {}) if DOUBTS in name)

    def with_sites(self, sites: list[str], left_out: dict[str, str]) -> "State":
        """This state once the sites are known, with the parameters' site names spelt to match."""
        params = resolve_sites(self.params, [*sites, *left_out])
        return self.model_copy(update={"params": params, "all_sites": sites, "left_out": left_out})

    def after(self, stages: Iterable[tuple[Receipt, Path]], stale: str | None = None) -> "State":
        """The state once these stages, each with its folder, have run.

        With `stale`, their values are marked as unusable, for that reason.
        """
        state = self.model_copy(update={"saved": dict(self.saved)})
        for receipt, folder in stages:
            for site, files in receipt.saved.items():
                state.saved[site] = state.saved.get(site, {}) | {
                    name: Saved(path=folder / file, digest=receipt.written[file], stale=stale)
                    for name, file in files.items()
                }
            if receipt.sites is not None and not stale:
                state = state.with_sites(receipt.sites, receipt.left_out)
        return state

    def answer(self, fact: str) -> str:
        """The digest of a fact's present value."""
        match json.loads(fact):
            case ["params", key]:
                return content_digest(self.params.model_dump(include={key}))
            case ["saved", name, site]:
                found = self.find(name, site)
                return digest(found and [found.digest, found.stale])
            case ["doubts", site]:
                return digest(self.doubt_names(site))
            case ["sites"]:
                return digest(self.sites)
            case ["all_sites" | "left_out" | "synthetic" as name]:
                return digest(getattr(self, name))
        return ""

    def changed(self, receipt: Receipt) -> list[str] | None:
        """The first of a receipt's facts that no longer holds, if any."""
        changes = (fact for fact, seen in receipt.facts.items() if self.answer(fact) != seen)
        return next(map(json.loads, changes), None)


class Job(BaseModel):
    """A notebook to execute, for one site or for all, writing into `folder`."""

    state: State
    receipt: Receipt
    folder: Path
    others: Path | None = None
    """A `State` with the other sites' values, which few stages ask for."""

    def reach(self, site: str | None) -> None:
        """Read the other sites' values into the state, if `site` is one of those sites."""
        if self.others and site and site not in self.state.saved:
            for owner, shelf in State.model_validate_json(self.others.read_bytes()).saved.items():
                self.state.saved.setdefault(owner, shelf)
            self.others = None

    def note(self, *fact: str | None) -> None:
        """Record that the stage depends on a fact."""
        name = json.dumps(fact)
        if name not in self.receipt.facts:
            self.receipt.facts[name] = self.state.answer(name)
