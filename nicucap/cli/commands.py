"""The command line: report, check, init, upgrade, install-quarto and quarto."""

import argparse
import errno
import io
import os
import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from nicucap import __version__
from nicucap.core.errors import InputError
from nicucap.rendering.quarto_install import QuartoError, find_quarto, install_quarto
from nicucap.running.folder import say
from nicucap.running.handover import Source
from nicucap.workspace.folders import Workspace, find_workspace, full_path

FORMATS = ("html", "pdf", "docx", "sites", "slides")
MOST_DEFAULT_JOBS = 8
"""A judgement: each job is a kernel with its own memory, which more could exhaust on a laptop."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 on success, 2 for a fault in the user's input and 1 for any other."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        options.command(options)
    except InputError as error:
        _fail(2, f"Error: {error}")
    except KeyboardInterrupt:
        _fail(1, "Stopped.")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT) or os.strerror(errno.ENOSPC) in str(error):
            _fail(1, f"Error: the disk is full. Make room and run again. ({error})")
        _fail(1, f"Error: {error}")
    sys.exit(0)


def _fail(status: int, message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)


def _report(options: argparse.Namespace) -> None:
    """`nicucap report`. Every signal to stop is treated as Ctrl-C, so that kernels are ended."""
    from nicucap.running.kernel import RunError
    from nicucap.running.report import Request, run_report

    for name in {"SIGTERM", "SIGHUP", "SIGBREAK"} & {*dir(signal)}:
        if signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    workspace, source = _sources(options)
    out = full_path(options.out.expanduser()) if options.out else workspace.output
    asked = (options.site, options.format, options.jobs, options.force, options.start)
    try:
        run_report(Request(workspace, source, out, *asked))
    except RunError as error:
        _fail(1, f"Error: {error}\nAny earlier report is untouched.")


def _check(options: argparse.Namespace) -> None:
    """`nicucap check`: print how the extract is read and, with --save, write that down."""
    from nicucap.model.transfers import give_back_transfers
    from nicucap.reading.check import AfterReadingError, run_check
    from nicucap.reading.questions import QuestionsError
    from nicucap.reading.saving import save_answers, save_layout

    def read_reasons(extract: Any, given: Any) -> Any:
        keys = given.transfers, extract.windows, given.network, given.levels
        return give_back_transfers(extract.stays, *keys).reasons

    source = _sources(options)[1]
    params = source.load()
    try:
        say(run_check(params, options.json, read_reasons))
    except QuestionsError as stop:
        raise save_answers(source.params_file if options.save else None, stop) from None
    except AfterReadingError as stop:
        say(stop.account)
        raise
    if options.save:
        # With --json, standard output holds the JSON alone.
        print(save_layout(source.params_file, params), file=sys.stderr if options.json else None)


def _init(options: argparse.Namespace) -> None:
    """`nicucap init`: make the workspace, list its files, and say what to do next."""
    from nicucap.upgrading.create import create_workspace

    for name in create_workspace(options.folder.expanduser()):
        print(f"wrote {name}")
    print(
        f"\nIn {options.folder}, point `admissions:` in params/params.yml at your extract.\n"
        "Then run `nicucap check` and `nicucap report` there."
    )


def _upgrade(options: argparse.Namespace) -> None:
    from nicucap.upgrading.upgrade import upgrade

    if not upgrade(options.folder.expanduser(), options.dry_run):
        sys.exit(1)


def _install_quarto(_: argparse.Namespace) -> None:
    try:
        quarto = install_quarto(say)
    except QuartoError as error:
        _fail(1, f"Error: {error}. Until there is a Quarto, a run makes only a plain report.html.")
    print(f"Quarto {quarto.version} renders the reports: {quarto.program}")


def _quarto(options: argparse.Namespace) -> None:
    if (quarto := find_quarto()) is None:
        raise InputError("There is no Quarto. `nicucap install-quarto` fetches it.")
    environment = os.environ | quarto.environment
    sys.exit(subprocess.call([quarto.program, *options.arguments], env=environment))


def _sources(options: argparse.Namespace) -> tuple[Workspace, Source]:
    """The workspace to use, and where the parameters come from."""
    # An option that takes several values swallows a parameter file that follows it.
    for values in (options.admissions, options.census, getattr(options, "site", [])):
        for value in values[1:]:
            if options.params is None and value.lower().endswith((".yml", ".yaml")):
                options.params = value
                values.remove(value)
    params_file = _absolute(options.params) if options.params else None
    workspace = find_workspace(params_file)
    if params_file is None and not (options.admissions or options.census):
        params_file = workspace.params_file
    admissions = [_absolute(name) for name in options.admissions]
    census = [_absolute(name) for name in options.census]
    return workspace, Source(params_file=params_file, admissions=admissions, census=census)


def _absolute(name: str) -> Path:
    return Path(name).expanduser().absolute()


def _formats(text: str) -> list[str]:
    """The formats that --format lists; an empty list for "none"."""
    asked = {word.strip() for word in text.lower().split(",")}
    if asked != {"none"} and not asked <= {*FORMATS}:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not one of {', '.join(FORMATS)}, several with commas between, or none"
        )
    return [each for each in FORMATS if each in asked]


def _number(text: str) -> str:
    """The number of a notebook, given alone or with its name."""
    if not re.match(r"\d\d(_|$)", name := Path(text).name):
        raise argparse.ArgumentTypeError(f"{text!r} is not a notebook's number, such as 70")
    return name[:2]


def _jobs(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _default_jobs() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MOST_DEFAULT_JOBS)


def _parser() -> argparse.ArgumentParser:
    """The parser of every command. Each sets `command` to the function that carries it out."""
    parser = argparse.ArgumentParser(
        prog="nicucap",
        description="Bed-capacity reports from a stay-level extract.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nicucap {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: object, summary: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        own.set_defaults(command=action)
        return own

    report = command("report", _report, "Run the notebooks and render the report.")
    check = command("check", _check, "Say how the extract is understood, and run nothing.")
    init = command("init", _init, "Make a workspace of your own notebooks, parameters and theme.")
    upgrade = command("upgrade", _upgrade, "Bring a workspace to this release, with your edits.")
    command("install-quarto", _install_quarto, "Fetch Quarto, unless there is one already.")
    quarto = command("quarto", _quarto, "Run the Quarto that renders the reports.")
    quarto.add_argument("arguments", nargs=argparse.REMAINDER, help="such as: preview FILE")
    for reader in (report, check):
        reader.add_argument(
            "params",
            nargs="?",
            metavar="PARAMS.yml",
            help="the parameter file (default: the workspace's, else the example's)",
        )
        data = reader.add_mutually_exclusive_group()
        for flag, meaning in {
            "--admissions": "the extract; without PARAMS.yml it is run on the default parameters",
            "--census": "daily counts of occupied beds, where there is no extract of stays",
        }.items():
            data.add_argument(
                flag, nargs="+", action="extend", default=[], metavar="FILE", help=meaning
            )
    option = report.add_argument
    option("--out", type=Path, metavar="DIR", help="the run's folder (default: reports/output)")
    option(
        "--site", nargs="+", action="extend", default=[], metavar="NAME", help="only their chapters"
    )
    option(
        "--format",
        type=_formats,
        default="html,pdf",
        help=f"any of {', '.join(FORMATS)}, with commas between, or none (default: html,pdf)",
    )
    option(
        "--jobs",
        type=_jobs,
        default=_default_jobs(),
        metavar="N",
        help="sites run at once (default: one a core, at most 8)",
    )
    option = report.add_mutually_exclusive_group().add_argument
    option("--force", action="store_true", help="reuse no notebook")
    option("--from", dest="start", type=_number, metavar="NN", help="reuse all notebooks before NN")
    check.add_argument("--json", action="store_true", help="print JSON")
    check.add_argument(
        "--save",
        action="store_true",
        help="write how the extract was read into the parameter file, so that nothing is guessed",
    )
    init.add_argument("folder", type=Path, metavar="DIR", help="no file in it is ever overwritten")
    upgrade.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")
    upgrade.add_argument("--dry-run", action="store_true", help="only say what would change")
    return parser
