"""The command line. Each command is a function, whose docstring is its help."""

import io
import os
import re
import signal
import sys
from argparse import REMAINDER, ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from nicucap import __version__
from nicucap.core.errors import InputError, RunError
from nicucap.rendering import quarto as quartos
from nicucap.running.job import new_job
from nicucap.upgrading.create import create_workspace

FORMATS = ("html", "pdf", "docx", "sites", "slides")
MOST_DEFAULT_JOBS = 8
"""A judgement: each job is a kernel with its own memory, which more could exhaust on a laptop."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 on success, 2 for a fault in the user's input and 1 for any other."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words[:1] in (["report"], ["check"]):
        # An option that takes several values would swallow a parameter file that followed it.
        words[1:] = sorted(words[1:], key=lambda word: not re.search(r"(?i)\.ya?ml$", word))
    options = _parser().parse_args(words)
    try:
        sys.exit(options.command(options) or 0)
    except PermissionError as error:
        status, message = 2, f"{error.filename} is open in another program, or is read-only."
    except (InputError, NotADirectoryError, FileExistsError) as error:
        status, message = 2, str(error)
    except (RunError, OSError, KeyboardInterrupt) as error:
        status, message = 1, str(error) or "Stopped."
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)


def report(options: Namespace) -> None:
    """Run the notebooks and render the report."""
    from nicucap.running.report import run_report

    # Every signal to stop is treated as Ctrl-C, so that kernels are ended.
    for name in {"SIGTERM", "SIGHUP", "SIGBREAK"} & {*dir(signal)}:
        if signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    run = new_job(options.params, options.out, admissions=options.admissions, census=options.census)
    run_report(run, options.format, options.site, options.jobs, options.start)


def check(options: Namespace) -> None:
    """Say how the extract is understood, and run nothing."""
    from nicucap.model.transfers import give_back_transfers
    from nicucap.reading.check import run_check, save_answers, save_layout
    from nicucap.reading.questions import QuestionsError

    def read_reasons(extract: Any, given: Any) -> Any:
        keys = given.transfers, extract.windows, given.network, given.levels
        return give_back_transfers(extract.stays, *keys).reasons

    job = new_job(options.params, None, admissions=options.admissions, census=options.census)
    try:
        print(run_check(job.given, options.json, read_reasons))
    except QuestionsError as stop:
        raise save_answers(job.params_file if options.save else None, stop) from None
    if options.save:
        # With --json, standard output holds the JSON alone.
        print(save_layout(job.params_file, job.given), file=sys.stderr if options.json else None)


def init(options: Namespace) -> None:
    """Make a workspace of your own notebooks, parameters and theme. No file is overwritten."""
    for name in create_workspace(options.folder.expanduser()):
        print(f"wrote {name}")
    print(f"\nIn {options.folder}, point `admissions:` in params/params.yml at your extract.")
    print("Then run `nicucap check` and `nicucap report` there.")


def upgrade(options: Namespace) -> int:
    """Bring a workspace to this release, with your edits."""
    from nicucap.upgrading.upgrade import upgrade_workspace

    return 0 if upgrade_workspace(options.folder.expanduser(), options.dry_run) else 1


def install_quarto(_: Namespace) -> None:
    """Fetch Quarto, unless there is one already."""
    found = quartos.find_quarto() or quartos.install_quarto()
    print(f"Quarto {found.version} renders the reports: {found.program}")


def quarto(options: Namespace) -> int:
    """Run the Quarto that renders the reports."""
    if not (found := quartos.find_quarto()):
        raise InputError("There is no Quarto. `nicucap install-quarto` fetches it.")
    return found.run(*options.arguments).returncode


def format_list(text: str) -> list[str]:
    """The formats that --format lists; an empty list for "none"."""
    asked = {word.strip() for word in text.lower().split(",")} - {"none"}
    return sorted(asked, key=FORMATS.index)


def notebook_number(text: str) -> str:
    """The number of a notebook, given alone or with its name."""
    return f"{int(Path(text).name.partition('_')[0]):02}"


def positive_number(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def _parser() -> ArgumentParser:
    """The parser of every command. Each sets `command` to the function that carries it out."""
    parser = ArgumentParser("nicucap", description="Bed-capacity reports from stay-level extracts.")
    parser.add_argument("--version", action="version", version=f"nicucap {__version__}")
    commands, parsers = parser.add_subparsers(required=True, metavar="COMMAND"), {}
    for command in (report, check, init, upgrade, install_quarto, quarto):
        name, summary = command.__name__.replace("_", "-"), command.__doc__
        parsers[name] = commands.add_parser(name, help=summary, description=summary)
        parsers[name].set_defaults(command=command)
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    for reader in (parsers["report"], parsers["check"]):
        reader.add_argument("params", nargs="?", help="the parameter file (default: params.yml)")
        add = reader.add_mutually_exclusive_group().add_argument
        add("--admissions", **several, help="the extract; with no parameter file, on the defaults")
        add("--census", **several, help="daily counts of occupied beds, for want of an extract")
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    add, jobs = parsers["report"].add_argument, min(cores, MOST_DEFAULT_JOBS)
    add("--out", help="the run's folder (default: reports/output)")
    add("--site", **several, help="the sites that get a chapter and a brief (default: all)")
    add("--format", type=format_list, default="html,pdf", metavar=f"{','.join(FORMATS)}|none")
    add("--jobs", type=positive_number, default=jobs, help=f"sites run at once (default: {jobs})")
    add = parsers["report"].add_mutually_exclusive_group().add_argument
    add("--from", dest="start", type=notebook_number, metavar="NN", help="reuse all before NN")
    add("--force", dest="start", action="store_const", const="00", help="reuse no notebook")
    add = parsers["check"].add_argument
    add("--json", action="store_true", help="print JSON")
    add("--save", action="store_true", help="write how it was read into the parameter file")
    parsers["init"].add_argument("folder", type=Path)
    parsers["upgrade"].add_argument("folder", nargs="?", type=Path, default=Path())
    parsers["upgrade"].add_argument("--dry-run", action="store_true", help="change nothing")
    parsers["quarto"].add_argument("arguments", nargs=REMAINDER, help="such as: preview FILE")
    return parser
