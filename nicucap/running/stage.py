"""A notebook's handle on its run: the parameters, and what the notebooks hand to each other."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.running import formats
from nicucap.running.by_hand import open_job
from nicucap.running.handover import JOB_VARIABLE, Handover, Job, safe_name

if TYPE_CHECKING:
    from nicucap.model.history import History
    from nicucap.views.common.look import Look

_NEEDED = object()
_DOUBTS = "doubts raised in "
_SHAREABLE = re.compile(
    r"(?!(report|results|run|con|prn|aux|nul|com\d|lpt\d)\.|board\.(pdf|docx)$|slides\.pptx$)"
    r"[a-z0-9_-]+\.[a-z]+"
)
"""A file name that is valid on every system, and that the run does not write itself."""


def open_stage(
    name: str,
    params_file: str | Path = "",
    run_dir: str | Path = "",
    site: str | float | None = None,
) -> Stage:
    """Begin a notebook. Empty values mean the workspace's parameters, its output, the first site.

    Under `nicucap report` the run itself says which notebook, parameters and folder these are.
    """
    if JOB_VARIABLE in os.environ:
        return _stage_of(Path(os.environ[JOB_VARIABLE]).read_bytes())
    return Stage(open_job(name, str(params_file or ""), str(run_dir or ""), site))


@lru_cache(maxsize=1)
def _stage_of(job: bytes) -> Stage:
    """One stage for a job, however often its notebook opens it."""
    return Stage(Job.model_validate_json(job))


class Stage:
    """One execution of one notebook.

    Attributes:
        params: The parameters. Once the sites are set, site names are spelt as in the data.
        site: This site; None in a notebook that runs once.
        sites: Every site that can be modelled. `all_sites` is the same.
        left_out: The sites that cannot be modelled, and why.
        synthetic: Whether the extract is the bundled example, or `report.synthetic` is set.
        earlier_notebooks: The files of the notebooks that run before this one, in order.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._handover = job, Handover(job)
        self._receipt = self._handover.own
        self._doubts: list[Doubt] = []
        self.site, self.synthetic = job.site, job.synthetic
        self.earlier_notebooks = list(job.earlier)
        self._take_sites()

    def set_sites(self, names: Iterable[str], left_out: Mapping[str, str] | None = None) -> None:
        """Name the sites that can be modelled, and check the parameters' site names.

        It may be called again: first with every site, to have `params` respelt, then with fewer.
        """
        if self.site:
            raise ValueError("Only a notebook that runs once can set the sites.")
        reasons = {str(site): str(why) for site, why in (left_out or {}).items()}
        sites = [site for site in dict.fromkeys(map(str, names)) if site not in reasons]
        if not sites:
            why = "".join(f"\n  {site}: {why}" for site, why in reasons.items())
            raise InputError(f"No site is left to model.{why}\nUse an extract with more history.")
        self._receipt.sites, self._receipt.left_out = sites, reasons
        self._receipt.named = list(dict.fromkeys([*self._receipt.named, *sites, *reasons]))
        self._take_sites()
        self._receipt.write(self._job.folder, {})

    def save(self, name: str, value: Any, site: str | None = None) -> None:
        """Hand a value to later notebooks: a frame as Parquet, anything else as JSON."""
        if self.site and site not in (None, self.site):
            raise ValueError(f"The notebook for {self.site} cannot save a value for {site}.")
        ending, content = formats.encode(value)
        file = (f"{safe_name(site)}/" if site and not self.site else "") + safe_name(name) + ending
        self._receipt.saved.setdefault(site or self.site or "", {})[name] = file
        self._receipt.write(self._job.folder, {file: content})

    def load(
        self, name: str, kind: Any = None, site: str | None = None, *, default: Any = _NEEDED
    ) -> Any:
        """This site's value, else the one saved for all sites, else `default` if one is given.

        JSON is made into a `kind`.
        """
        site = site or self.site
        if found := self._handover.find(name, site):
            return formats.decode(*found, kind)
        if default is not _NEEDED:
            return default
        shelves = [each.saved.get(site or "", {}) for _, each, _ in self._handover.stages(site)]
        known = ", ".join(sorted({key for shelf in shelves for key in shelf})) or "nothing"
        advice = (
            "Run the earlier notebooks first, for each site, or run `nicucap report`."
            if self._job.by_hand
            else "Check the name, and that the notebook which saves it comes first."
        )
        whom = site or "all sites (use stage.gather for a value that each site saved)"
        raise InputError(
            f'No earlier notebook has saved "{name}" for {whom}. {advice} Saved so far: {known}.'
        )

    def gather(self, name: str, *, default: Any = _NEEDED) -> pd.DataFrame:
        """That frame from every site, with a leading `site` column.

        With a `default`, sites that saved none are passed over, and it is returned if all are.
        """
        absent = _NEEDED if default is _NEEDED else None
        loaded = {site: self.load(name, site=site, default=absent) for site in self.sites}
        frames = [formats.site_first(f, site) for site, f in loaded.items() if f is not None]
        if not frames and default is not _NEEDED:
            return default
        filled = [frame for frame in frames if len(frame)] or frames[:1]
        indexed = any(level is not None for level in filled[0].index.names)
        return pd.concat(filled, ignore_index=not indexed)

    def each_site(self, name: str, kind: Any = None) -> dict[str, Any]:
        """That value from every site, by the site's name."""
        return {site: self.load(name, kind, site=site) for site in self.sites}

    @property
    def look(self) -> Look:
        """The report's words and colours, for this site or for all."""
        from nicucap.views.common.look import Look

        return Look(self.params, self.sites, self.site or "")

    def history(self, *, recorded: bool = False) -> History:
        """This site's stays and dates, as the data adjustment handed them over.

        These are its demand: transfers for want of a bed are back at their origin. With `recorded`
        they are the stays that were in its beds, which make its census.
        """
        if self.site is None:
            raise ValueError("A notebook that runs once has no site. Use stage.histories().")
        return self.histories([self.site], recorded=recorded)[self.site]

    def histories(
        self, sites: Iterable[str] | None = None, *, recorded: bool = False
    ) -> dict[str, History]:
        """As `history`, by name, for these sites or else for every site."""
        from nicucap.model.history import History

        found = {}
        for site in self.sites if sites is None else sites:
            stays = self.load("recorded_stays", site=site, default=None) if recorded else None
            stays = self.load("stays", site=site) if stays is None else stays
            window = self.load("window", Window, site=site)
            daily = None if recorded else self.load("daily", site=site, default=None)
            found[site] = History(stays, window, self.params.warm_up_days, daily)
        return found

    def result(self, name: str, frame: pd.DataFrame) -> None:
        """As `save`, and the rows go to results/NAME.csv."""
        self._table("results", name, frame)
        self.save(name, frame)

    def private_csv(self, name: str, frame: pd.DataFrame) -> None:
        """The rows go to work/NAME.csv, for the analyst alone."""
        self._table("work", name, frame)

    def share(self, name: str, text: str) -> None:
        """Publish a file beside the report, such as explore.html. Nothing in it is screened."""
        if self.site:
            raise ValueError("Only a notebook that runs once can share a file.")
        if not _SHAREABLE.fullmatch(name):
            raise ValueError(
                f"{name!r} cannot be shared. Give a lower-case name such as explore.html, "
                "other than those of the report's own files."
            )
        self._receipt.published[name] = file = f"shared.{name}"
        self._receipt.write(self._job.folder, {file: text.encode()})
        if self._job.by_hand:
            print(f"Until the next run, {name} is at {self._job.folder / file}")

    def doubt(self, *doubts: Doubt) -> None:
        """Raise doubts for the report. In a per-site notebook they are that site's."""
        own = [replace(doubt, site=self.site or doubt.site) for doubt in doubts]
        self._doubts = list(dict.fromkeys([*self._doubts, *own]))
        self.save(_DOUBTS + self._job.notebook, self._doubts)

    @property
    def doubts(self) -> list[Doubt]:
        """The doubts raised so far about this site, or in a notebook that runs once about any."""
        wanted = [self.site] if self.site else [None, *self.sites]
        found = []
        for site in dict.fromkeys([None, *wanted]):
            for notebook in self._job.earlier:
                if saved := self._handover.find(_DOUBTS + notebook.stem, site):
                    found += formats.decode(*saved, list[Doubt])
        return [doubt for doubt in dict.fromkeys(found + self._doubts) if doubt.site in wanted]

    def _take_sites(self) -> None:
        self.sites, self.left_out = self._handover.sites()
        self.all_sites, self.params = list(self.sites), self._handover.params()

    def _table(self, folder: str, name: str, frame: pd.DataFrame) -> None:
        """Write this stage's rows of FOLDER/NAME.csv, which the run joins to the other sites'."""
        stem = name if re.fullmatch(r"[a-z0-9_]+(-[a-z0-9_]+)+", name) else safe_name(name)
        self._receipt.published[f"{folder}/{stem}.csv"] = file = f"{stem}.{folder}.csv"
        self._receipt.write(self._job.folder, {file: formats.as_csv(frame, self.site)})
