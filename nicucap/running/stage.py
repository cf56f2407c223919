"""A notebook's handle on its run: the parameters, and what the notebooks hand to each other."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

from nicucap.core.doubts import Doubt
from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.parameters.schema import Parameters
from nicucap.running import formats
from nicucap.running.interactive import choose_site, open_job
from nicucap.running.names import safe_name
from nicucap.running.notebooks import read_notebook
from nicucap.running.reuse import watch
from nicucap.running.reuse.digests import digest
from nicucap.running.reuse.parameter_reads import track
from nicucap.running.reuse.state import ALL_SITES, DOUBTS, RECEIPT, Job, Saved
from nicucap.workspace.folders import find_workspace, notebook_files, running_order, write_whole

if TYPE_CHECKING:
    import pandas as pd

    from nicucap.model.history import History
    from nicucap.views.common.look import Look

T = TypeVar("T")
_NEEDED = object()
_SHAREABLE = re.compile(
    r"(?!(report|results|run|con|prn|aux|nul|com\d|lpt\d)\.|board\.(pdf|docx)$)[a-z0-9_-]+\.[a-z]+"
)
"""A file name that is valid on every system, and that the run does not write itself."""


def open_stage(
    name: str,
    params_file: str | os.PathLike[str] = "",
    run_dir: str | os.PathLike[str] = "",
    site: str | float | None = None,
) -> Stage:
    """Begin a notebook. Empty values mean the workspace's parameters, its output, the first site.

    Under `nicucap report` the run itself says which notebook, parameters and folder these are.
    """
    with watch.paused():
        job = watch.job or open_job(name, str(params_file or ""), str(run_dir or ""), site)
        if job.receipt.site or site is None or job.state.all_sites is None:
            return Stage(job, job.receipt.site)
        job.note("sites")
        return Stage(job, choose_site(site, job.state))


class Stage:
    """One execution of one notebook. It records what it is asked for, so that it can be reused."""

    def __init__(self, job: Job, site: str | None) -> None:
        self._job = job
        self._receipt = job.receipt
        self._state = job.state
        self._site = site
        self._doubts: list[Doubt] = []
        if job.receipt.sites is not None:
            self._state = job.state.with_sites(job.receipt.sites, job.receipt.left_out)

    def __repr__(self) -> str:
        return f"<Stage {self._receipt.notebook}{f', {self._site}' if self._site else ''}>"

    @property
    def params(self) -> Parameters:
        """The parameters. Once the sites are set, site names are spelt as in the data."""
        return track(self._state.params, lambda key: self._note("params", key))

    @property
    def site(self) -> str | None:
        """This site; None in a notebook that runs once."""
        return self._site

    @property
    def sites(self) -> list[str]:
        """Every site that can be modelled."""
        self._note("sites")
        return self._state.sites if self._state.all_sites is not None else []

    @property
    def all_sites(self) -> list[str]:
        """Every site that can be modelled, whichever are run."""
        self._note("all_sites")
        return list(self._state.all_sites or [])

    @property
    def left_out(self) -> dict[str, str]:
        """The sites that cannot be modelled, and why."""
        self._note("left_out")
        return dict(self._state.left_out)

    @property
    def synthetic(self) -> bool:
        """Whether the extract is the bundled example, or `report.synthetic` is set."""
        self._note("synthetic")
        with watch.paused():
            return self._state.synthetic

    def set_sites(self, names: Iterable[str], left_out: Mapping[str, str] | None = None) -> None:
        """Name the sites that can be modelled, and check the parameters' site names.

        It may be called again: first with every site, to have `params` respelt, then with fewer.
        """
        if self._receipt.site:
            raise ValueError("Only a notebook that runs once can set the sites.")
        reasons = {str(site): str(why) for site, why in (left_out or {}).items()}
        sites = [site for site in dict.fromkeys(map(str, names)) if site not in reasons]
        if not sites:
            raise no_site_left(reasons)
        self._state = self._job.state.with_sites(sites, reasons)
        self._receipt.sites, self._receipt.left_out = sites, reasons
        self._commit()

    def save(self, name: str, value: Any, site: str | None = None) -> None:
        """Hand a value to later notebooks: a frame as Parquet, anything else as JSON."""
        own = self._receipt.site
        if own and site not in (None, own):
            raise ValueError(f"The notebook for {own} cannot save a value for {site}.")
        owner = site or self._site or ALL_SITES
        ending, content = formats.encode(value)
        file = f"{safe_name(owner)}/" if owner and not own else ""
        file += safe_name(name) + ending
        self._write(file, content)
        self._receipt.saved.setdefault(owner, {})[name] = file
        self._commit()

    @overload
    def load(self, name: str, kind: type[T], site: str | None = None) -> T: ...
    @overload
    def load(self, name: str, kind: None = None, site: str | None = None) -> Any: ...
    @overload
    def load(
        self, name: str, kind: Any = None, site: str | None = None, *, default: Any
    ) -> Any: ...
    def load(
        self, name: str, kind: Any = None, site: str | None = None, *, default: Any = _NEEDED
    ) -> Any:
        """This site's value, else the one saved for all sites, else `default` if one is given.

        JSON is made into a `kind`.
        """
        site = site or self._site
        with watch.paused():
            saved = self._find(name, site)
            if saved is None and default is not _NEEDED:
                return default
            if saved is None:
                raise InputError(self._absent(name, site))
            if saved.stale:
                raise InputError(saved.stale)
            content = saved.path.read_bytes() if saved.path.is_file() else b""
            if digest(content) != saved.digest:
                raise InputError(
                    f'"{name}" has changed since this notebook began. Run it again from the top.'
                )
            return formats.decode(saved.path.name, content, kind)

    def gather(self, name: str, *, default: Any = _NEEDED) -> pd.DataFrame:
        """That frame from every site of the run, with a leading `site` column.

        With a `default`, sites that saved none are passed over, and it is returned if all are.
        """
        import pandas as pd

        absent = _NEEDED if default is _NEEDED else None
        loaded = {site: self.load(name, site=site, default=absent) for site in self.sites}
        frames = [formats.site_first(f, site) for site, f in loaded.items() if f is not None]
        if not frames and default is not _NEEDED:
            return default
        filled = [frame for frame in frames if len(frame)] or frames[:1]
        indexed = any(level is not None for level in filled[0].index.names)
        return pd.concat(filled, ignore_index=not indexed)

    def each_site(self, name: str, kind: Any = None) -> dict[str, Any]:
        """That value from every site of the run, by the site's name."""
        return {site: self.load(name, kind, site=site) for site in self.sites}

    @property
    def look(self) -> Look:
        """The report's words and colours, for this site or for all."""
        from nicucap.views.common.look import Look

        return Look(self.params, self.all_sites, self._site or "")

    def history(self, *, recorded: bool = False) -> History:
        """This site's stays and dates, as the data adjustment handed them over.

        These are its demand: transfers for want of a bed are back at their origin. With `recorded`
        they are the stays that were in its beds, which make its census.
        """
        if self._site is None:
            raise ValueError("A notebook that runs once has no site. Use stage.histories().")
        return self.histories([self._site], recorded=recorded)[self._site]

    def histories(
        self, sites: Iterable[str] | None = None, *, recorded: bool = False
    ) -> dict[str, History]:
        """As `history`, by name, for these sites or else for every site of the run."""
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
        self._commit()

    def share(self, name: str, text: str) -> None:
        """Publish a file beside the report, such as explore.html. Nothing in it is screened."""
        if self._receipt.site:
            raise ValueError("Only a notebook that runs once can share a file.")
        if not _SHAREABLE.fullmatch(name):
            raise ValueError(
                f"{name!r} cannot be shared. Give a lower-case name such as explore.html, "
                "other than those of the report's own files."
            )
        self._write(f"shared.{name}", text.encode())
        self._receipt.shared[name] = f"shared.{name}"
        self._commit()
        if watch.job is None:
            print(f"Until the next run, {name} is at {self._job.folder / f'shared.{name}'}")

    def doubt(self, *doubts: Doubt) -> None:
        """Raise doubts for the report. In a per-site notebook they are that site's."""
        own = [replace(doubt, site=self._site or doubt.site) for doubt in doubts]
        self._doubts = list(dict.fromkeys([*self._doubts, *own]))
        self.save(DOUBTS + self._receipt.notebook, self._doubts)

    @property
    def doubts(self) -> list[Doubt]:
        """The doubts raised so far about this site, or in a notebook that runs once about any."""
        sites = [self._site] if self._site else self.sites
        found = []
        for owner in (None, *sites):
            self._note("doubts", owner)
            for name in self._state.doubt_names(owner):
                found += self.load(name, list[Doubt], site=owner)
        wanted = sites if self._site else [None, *sites]
        return [doubt for doubt in dict.fromkeys(found + self._doubts) if doubt.site in wanted]

    def _table(self, folder: str, name: str, frame: pd.DataFrame) -> None:
        """Write this stage's rows of FOLDER/NAME.csv, which the run joins to the other sites'."""
        stem = name if re.fullmatch(r"[a-z0-9_]+(-[a-z0-9_]+)+", name) else safe_name(name)
        file = f"{stem}.{folder}.csv"
        self._write(file, formats.as_csv(frame, self._site))
        self._receipt.tables[f"{folder}/{stem}.csv"] = file

    def _note(self, *fact: str | None) -> None:
        """Record that this stage's results depend on a fact."""
        with watch.paused():
            self._job.note(*fact)

    def _find(self, name: str, site: str | None) -> Saved | None:
        """A saved value: the site's, else the one for all sites. This stage's own come first."""
        self._job.reach(site)
        own = self._receipt.saved
        file = own.get(site or ALL_SITES, {}).get(name)
        if file is None:
            self._note("saved", name, site)
            if name not in self._state.saved.get(site or ALL_SITES, {}):
                file = own.get(ALL_SITES, {}).get(name)
        if file is None:
            return self._state.find(name, site)
        return Saved(path=self._job.folder / file, digest=self._receipt.written[file])

    def _write(self, file: str, content: bytes) -> None:
        path: Path = self._job.folder / file
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
        self._receipt.written[file] = digest(content)

    def _commit(self) -> None:
        """By hand, save the receipt now. A run does that once, after the notebook's last cell."""
        if self._job is not watch.job:
            self._job.folder.mkdir(parents=True, exist_ok=True)
            write_whole(self._job.folder / RECEIPT, self._receipt.model_dump_json().encode())

    def _absent(self, name: str, site: str | None) -> str:
        """The message for a value that nothing has saved, with the likeliest remedy."""
        wanted = f'"{name}"' + (f" for {site}" if site else "")
        saving = re.compile(rf"""\.(save|result)\(\s*["']{re.escape(name)}["']""")
        makers = [
            path.name
            for path in notebook_files(find_workspace().steps(self._receipt.census))
            if running_order(path.stem) < running_order(self._receipt.notebook)
            and saving.search(read_notebook(path).code())
        ]
        if makers and watch.job is None:
            where = f' with site = "{site}"' if site else ""
            return f"There is no {wanted} yet. Run {makers[-1]}{where} first, or `nicucap report`."
        if not site and any(name in shelf for shelf in self._state.saved.values()):
            return f"{wanted} is saved for each site. Use stage.gather, or load it with site=."
        owners = {site or ALL_SITES, ALL_SITES}
        known = sorted({key for owner in owners for key in self._state.saved.get(owner, {})})
        return (
            f"No earlier notebook has saved {wanted}. Check the name, and that the notebook "
            "which saves it comes first and has been run. "
            f"Saved so far: {', '.join(known) or 'nothing'}."
        )


def no_site_left(left_out: Mapping[str, str]) -> InputError:
    """The error for a run in which every site is left out, with each one's reason."""
    reasons = "".join(f"\n  {site}: {why}" for site, why in left_out.items())
    return InputError(f"No site is left to model.{reasons}\nUse an extract with more history.")
