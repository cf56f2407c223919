"""What is to be run, and where it leaves its files.

A *stage* is one execution of one notebook, for one site or for all. A notebook has a folder under
work/, and that has a folder for each site.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from nicucap.parameters.load import load_parameters
from nicucap.parameters.schema import Parameters
from nicucap.workspace.files import digest, safe_name
from nicucap.workspace.folders import bundled, notebooks_to_run, running_order, workspace_around

JOB_VARIABLE = "NICUCAP_JOB"
"""In a run's kernel, this environment variable names the file that holds the present `Job`."""
LAST_RUN = "work/stages/last-run.json"
"""Has the last run's `workspace`, `params_file` and `data`, and the digest of its `inputs`."""


class Job(BaseModel):
    """A run, or one stage of it."""

    workspace: Path
    out: Path
    params_file: Path | None
    data: dict[str, list[Path]]
    """Any files of `admissions` or a `census` that were named on the command line."""
    given: Parameters
    """The parameters, before the names of sites are spelt as in the data."""
    notebooks: list[Path]
    """In running order. For a stage, only those before its own."""
    notebook: str = ""
    site: str | None = None
    areas: list[Path] = []
    """The folders that hold the notebooks' folders. A stage writes in the first."""

    def inputs(self) -> str:
        """A digest of the parameters and of the files that they name, last year's among them."""
        last = self.given.previous
        earlier = [last / "run.json", *sorted(last.glob("results/*"))] if last else []
        return digest([self.given.model_dump(), earlier])

    def stage(self, path: Path, site: str | None = None) -> "Job":
        """This run's stage for a notebook."""
        earlier = [each for each in self.notebooks if running_order(each) < running_order(path)]
        return self.model_copy(update={"notebook": path.stem, "notebooks": earlier, "site": site})

    def folder(self, site: str | None = None) -> Path:
        """Where this notebook keeps a site's files, or those for all sites."""
        return self.areas[0] / safe_name(self.notebook) / safe_name(site or "")

    @property
    def executed(self) -> Path:
        """Where a run keeps this stage's notebook."""
        return self.folder(self.site) / f"{safe_name(self.notebook)}.ipynb"

    @property
    def to_publish(self) -> Path:
        """The folder of this stage's share of the run's files."""
        return self.folder(self.site) / "to publish"

    def saved(self, name: str, site: str | None) -> Iterator[Path]:
        """The files saved under a name for a site, or for None: this notebook's, then backwards."""
        folders = [self.folder(site)]
        for notebook in reversed(self.notebooks):
            own = [area / safe_name(notebook.stem) / safe_name(site or "") for area in self.areas]
            folders += [*filter(Path.is_dir, own)][:1]
        files = (f / (safe_name(name) + end) for f in folders for end in (".parquet", ".json"))
        return filter(Path.is_file, files)


def new_job(params_file: str | Path | None, out: str | Path | None, **data: Any) -> Job:
    """The run of a parameter file into `out`. `data` may list `admissions` or `census` files.

    Its workspace is the one around the parameter file, else around this folder, else the bundled.
    """
    file = Path(params_file).expanduser().absolute() if params_file else None
    own = (file and workspace_around(file.parent)) or workspace_around(Path())
    root = own or bundled()
    data = {key: [Path(f).expanduser().absolute() for f in files] for key, files in data.items()}
    if not file and not any(data.values()):
        usual = (root / "params" / name for name in ("params.yml", "example.yml"))
        file = next(filter(Path.is_file, usual), bundled() / "params/example.yml")
    given = load_parameters(file, **data)
    out = Path(out or (own or Path()) / "reports/output").expanduser().resolve()
    paths = notebooks_to_run(root, census=bool(given.census) and not given.admissions)
    return Job(workspace=root, out=out, params_file=file, data=data, given=given, notebooks=paths)
