"""A notebook's handle on its run: the parameters, and what the notebooks hand to each other."""

import os
import re
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.model.history import History
from nicucap.parameters.sites import match_site, resolve_sites
from nicucap.running import formats
from nicucap.running.by_hand import job_by_hand
from nicucap.running.job import JOB_VARIABLE, Job
from nicucap.workspace.files import replace_files, safe_name
from nicucap.workspace.folders import example_extract

_NEEDED = object()
_SHAREABLE = re.compile(r"(?!(report|board|slides|results|run)\.)[a-z0-9_-]+\.[a-z]+")
"""A file name that the run does not write itself."""


def open_stage(
    name: str, params_file: str | Path = "", run_dir: str | Path = "", site: Any = None
) -> "Stage":
    """Begin a notebook. Empty values mean the workspace's parameters, its output, the first site.

    Under `nicucap report` the run itself says which notebook, parameters and folder these are.
    """
    if JOB_VARIABLE in os.environ:
        return Stage(Job.model_validate_json(Path(os.environ[JOB_VARIABLE]).read_bytes()))
    job = job_by_hand(name, params_file, run_dir)
    if site is not None:
        # Papermill's `-p` turns a name such as 007 into a number.
        sites = Stage(job).load("the sites")["sites"]
        equal = [each for each in sites if each.isdecimal() and int(each) == site]
        job.site = match_site(" or ".join(equal) or str(site) or sites[0], sites, "site")
    shutil.rmtree(job.folder(job.site), ignore_errors=True)
    job.folder(job.site).mkdir(parents=True, exist_ok=True)
    return Stage(job)


class Stage:
    """One execution of one notebook.

    Attributes:
        params: The parameters. Once the sites are set, site names are spelt as in the data.
        site: This site; None in a notebook that runs once.
        sites: Every site that can be modelled. `all_sites` is the same.
        left_out: The sites that cannot be modelled, and why.
        earlier_notebooks: The files of the notebooks that run before this one, in order.
    """

    def __init__(self, job: Job) -> None:
        self._job, self.site, self.earlier_notebooks = job, job.site, job.notebooks
        self._take_sites(self.load("the sites", default={}))

    def _take_sites(self, known: dict[str, Any]) -> None:
        """`named` are all the sites that were ever set. The parameters may name any of them."""
        self.sites = self.all_sites = known.get("sites", [])
        self.left_out, self._named = known.get("left_out", {}), known.get("named", [])
        self.params = resolve_sites(self._job.given, self._named) if known else self._job.given

    def set_sites(self, names: Iterable[str], left_out: Mapping[str, str] | None = None) -> None:
        """Name the sites that can be modelled, and check the parameters' site names.

        It may be called again: first with every site, to have `params` respelt, then with fewer.
        """
        reasons = {str(site): str(why) for site, why in (left_out or {}).items()}
        sites = [site for site in dict.fromkeys(map(str, names)) if site not in reasons]
        if not sites:
            why = "".join(f"\n  {site}: {why}" for site, why in reasons.items())
            raise InputError(f"No site is left to model.{why}\nUse an extract with more history.")
        named = list(dict.fromkeys([*self._named, *sites, *reasons]))
        self._take_sites(known := {"sites": sites, "left_out": reasons, "named": named})
        self.save("the sites", known)

    def save(self, name: str, value: Any, site: str | None = None) -> None:
        """Hand a value to later notebooks: a frame as Parquet, anything else as JSON."""
        if self.site and site not in (None, self.site):
            raise ValueError(f"The notebook for {self.site} cannot save a value for {site}.")
        replace_files(self._job.folder(site or self.site), formats.encode(safe_name(name), value))

    def load(
        self, name: str, kind: Any = None, site: str | None = None, *, default: Any = _NEEDED
    ) -> Any:
        """This site's value, else the one saved for all sites, else `default` if one is given.

        JSON is made into a `kind`.
        """
        for owner in (site := site or self.site, None):
            for file in self._job.saved(name, owner):
                return formats.decode(file, kind)
        if default is _NEEDED:
            raise InputError(
                f'No earlier notebook has saved "{name}" for {site or "all sites"} with these '
                "parameters and data. Check the name, or run those notebooks or `nicucap report`."
            )
        return default

    def gather(self, name: str, *, default: Any = _NEEDED) -> pd.DataFrame:
        """That frame from every site, with a leading `site` column.

        With a `default`, sites that saved none are passed over, and it is returned if all are.
        """
        absent = _NEEDED if default is _NEEDED else None
        loaded = {site: self.load(name, site=site, default=absent) for site in self.sites}
        frames = [formats.site_first(f, site) for site, f in loaded.items() if f is not None]
        if not (filled := [frame for frame in frames if len(frame)] or frames[:1]):
            return default
        return pd.concat(filled, ignore_index=not any(filled[0].index.names))

    def each_site(self, name: str, kind: Any = None) -> dict[str, Any]:
        """That value from every site, by the site's name."""
        return {site: self.load(name, kind, site=site) for site in self.sites}

    @property
    def look(self) -> Any:
        """The report's words and colours, for this site or for all, as an `nc.Look`."""
        from nicucap.views.common.look import Look  # It takes a second, which a run need not spend.

        return Look(self.params, self.sites, self.site or "")

    @property
    def synthetic(self) -> bool:
        """Whether `report.synthetic` is set, or an extract opens with the example's own notice."""
        notice = example_extract().read_bytes().splitlines()[0]
        marked = (path.read_bytes().startswith(notice) for path in self.params.admissions)
        return self.params.report.synthetic or any(marked)

    def history(self, site: str | None = None, *, recorded: bool = False) -> History:
        """This site's stays and dates, or a named one's, as the data adjustment handed them over.

        These are its demand: transfers for want of a bed are back at their origin. With `recorded`
        they are the stays that were in its beds, which make its census.
        """
        stays = self.load("recorded_stays", site=site, default=None) if recorded else None
        stays = self.load("stays", site=site) if stays is None else stays
        daily = None if recorded else self.load("daily", site=site, default=None)
        return History(stays, self.load("window", Window, site), self.params.warm_up_days, daily)

    def histories(self, sites: Any = None, *, recorded: bool = False) -> dict[str, History]:
        """As `history`, by name, for these sites or else for every site."""
        chosen = self.sites if sites is None else sites
        return {site: self.history(site, recorded=recorded) for site in chosen}

    def result(self, name: str, frame: pd.DataFrame) -> None:
        """As `save`, and the rows go to results/NAME.csv."""
        self._publish(f"results/{safe_name(name)}.csv", formats.as_csv(frame, self.site))
        self.save(name, frame)

    def private_csv(self, name: str, frame: pd.DataFrame) -> None:
        """The rows go to work/NAME.csv, for the analyst alone."""
        self._publish(f"work/{safe_name(name)}.csv", formats.as_csv(frame, self.site))

    def share(self, name: str, text: str) -> None:
        """Publish a file beside the report, such as explore.html. Nothing in it is screened."""
        if self.site or not _SHAREABLE.fullmatch(name):
            raise ValueError("Share from a notebook that runs once, under a name such as our.html.")
        self._publish(name, text)

    def _publish(self, name: str, text: str) -> None:
        replace_files(self._job.to_publish, {name: text.encode()})

    def doubt(self, *doubts: Doubt) -> None:
        """Raise doubts for the report. In a per-site notebook they are that site's."""
        own = [replace(doubt, site=self.site or doubt.site) for doubt in doubts]
        self.save("the doubts", [*self.load("the doubts", list[Doubt], default=[]), *own])

    @property
    def doubts(self) -> list[Doubt]:
        """The doubts raised so far about this site, or in a notebook that runs once about any."""
        wanted = [self.site] if self.site else [None, *self.sites]
        files = (next(self._job.saved("the doubts", site), None) for site in [None, *wanted])
        found = (doubt for file in files if file for doubt in formats.decode(file, list[Doubt]))
        return [doubt for doubt in dict.fromkeys(found) if doubt.site in wanted]
