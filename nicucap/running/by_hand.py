"""A notebook run by hand, in Jupyter or under plain Papermill.

It reads what earlier notebooks left, by hand or in a run, provided that those used the present
parameters and data. It writes under work/interactive/ only, which no run ever reads.
"""

import json
import os
from pathlib import Path

from nicucap.running.folder import private_folder
from nicucap.running.job import LAST_RUN, Job, new_job
from nicucap.workspace.files import content_of
from nicucap.workspace.git import set_up_filter
from nicucap.workspace.releases import refuse_older


def job_by_hand(name: str, params_file: str | Path, run_dir: str | Path) -> Job:
    """The job for the arguments of `open_stage`. Empty ones mean those of the last run."""
    job = new_job(params_file, run_dir)
    last = json.loads(content_of(job.out / LAST_RUN) or "{}")
    # A workspace that has been copied goes back to its own parameters.
    if not params_file and last.get("workspace") == str(job.workspace):
        usual, job = job, new_job(last["params_file"], job.out, **last["data"])
        if job.given != usual.given:
            print(f"The parameters are the last run's: {job.params_file or 'the defaults'}.")
    refuse_older(job.workspace)
    set_up_filter(job.workspace)
    private_folder(job.out / "work")
    job.areas = [job.out / "work/interactive" / (inputs := job.inputs())[:12]]
    job.areas += [job.out / "work/stages"] if last.get("inputs") == inputs else []
    # Jupyter knows the notebook's real name. A copy gives `open_stage` the old one.
    opened = Path(os.environ.get("JPY_SESSION_NAME", "")).name
    return job.stage(next((p for p in job.notebooks if p.name == opened), Path(f"{name}.ipynb")))
