"""Finds a Quarto that works on this machine, and fetches one from conda-forge on request.

`install_quarto` is the only function in nicucap that uses the network.
"""

import os
import re
import shutil
import site
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from nicucap.workspace.files import patiently
from nicucap.workspace.folders import PACKAGE

OLDEST_QUARTO = (1, 9)
"""Earlier ones lack parts of Quarto's Typst template that page.typ uses."""
_FETCHED_VERSIONS = "quarto 1.9.*"
"""The series that the tests render with."""
_PATIENCE_SECONDS = 10
"""How long the channel may stay silent. A judgement: a firewall that drops packets never answers,
and set-up should not seem to hang on it. A download that has begun is given three times this."""
_CONDA_PARTS = {
    "QUARTO_DENO": "bin/deno",
    "QUARTO_DENO_DOM": "lib/deno_dom",
    "QUARTO_PANDOC": "bin/pandoc",
    "QUARTO_ESBUILD": "bin/esbuild",
    "QUARTO_TYPST": "bin/typst",
    "QUARTO_DART_SASS": "bin/sass",
    "QUARTO_SHARE_PATH": "share/quarto",
}
"""Where conda-forge's recipes put what Quarto needs, below an environment or its Library folder."""
_ENDINGS = (".exe", ".cmd", ".bat", ".dll", ".dylib", ".so", "")


@dataclass(frozen=True)
class Quarto:
    """A Quarto that runs. Start `program` with `environment` laid over `os.environ`."""

    program: Path
    environment: dict[str, str]
    version: str


class QuartoError(Exception):
    """A Quarto cannot be used, or cannot be fetched. The message is a clause that says why."""


def find_quarto() -> Quarto | None:
    """The user's own Quarto, on PATH, if it is usable; else the one that nicucap fetched."""
    for program in _programs():
        with suppress(QuartoError):
            return _examine(program)
    return None


def install_quarto(say: Callable[[str], None] = print) -> Quarto:
    """Return a usable Quarto, and fetch one into this Python's environment if there is none.

    The download is moved into place only once it has been seen to run. A failure raises
    `QuartoError`.
    """
    from filelock import FileLock

    if found := find_quarto():
        return found
    home = fetched_folder()
    partial = home.with_suffix(".part")
    try:
        with FileLock(home.with_suffix(".lock")):
            if found := find_quarto():
                return found
            say(f"Fetching Quarto (about 120 MB) into {home}.")
            try:
                shutil.rmtree(partial, ignore_errors=True)
                _download(partial)
                # Unlike --version, this starts Deno, which not every machine can run.
                _output(_examine(_part(partial, "bin/quarto")), "typst", "--version")
                shutil.rmtree(home, ignore_errors=True)
                patiently(partial.rename, home)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
    except (QuartoError, OSError) as error:
        raise QuartoError(f"Quarto could not be fetched: {error}") from None
    return _examine(_part(home, "bin/quarto"))


def fetched_folder() -> Path:
    """Where `install_quarto` puts Quarto: in the environment that nicucap is installed in."""
    for_one_user = PACKAGE.is_relative_to(site.getusersitepackages())
    return Path(site.getuserbase() if for_one_user else sys.prefix, "quarto")


def _programs() -> list[Path]:
    """The Quartos that there are, usable or not, in order of preference."""
    programs = [Path(own).absolute()] if (own := shutil.which("quarto")) else []
    with suppress(QuartoError):
        programs.append(_part(fetched_folder(), "bin/quarto"))
    return programs


def _examine(program: Path) -> Quarto:
    """Ready a Quarto to be started, and ask its version. Raises `QuartoError` if it won't do.

    One from conda is told where its parts are. Its own activation scripts are no help: they may
    not have been run, and some of their paths are wrong.
    """
    program = program.resolve() if program.is_symlink() else program
    prefix = program.parent.parent
    prefix = prefix.parent if prefix.name == "Library" else prefix
    environment = {}
    if any(prefix.glob("conda-meta/quarto-[0-9]*")):
        environment = {name: str(_part(prefix, part)) for name, part in _CONDA_PARTS.items()}
        program = _part(prefix, "bin/quarto")
    number = re.search(
        r"(\d+)\.(\d+)[.\d]*", _output(Quarto(program, environment, ""), "--version")
    )
    if number is None:
        raise QuartoError(f"the Quarto at {program} does not run")
    if (int(number[1]), int(number[2])) < OLDEST_QUARTO:
        oldest = ".".join(map(str, OLDEST_QUARTO))
        raise QuartoError(f"Quarto {number[0]} is too old ({oldest} is the oldest that works)")
    return Quarto(program, environment, number[0])


def _part(prefix: Path, name: str) -> Path:
    """A file or folder of a conda environment, in the layout of any system."""
    for folder in (prefix / "Library", prefix):
        for ending in _ENDINGS:
            if (path := folder / f"{name}{ending}").exists():
                return _without_spaces(path)
    raise QuartoError(f"the Quarto in {prefix} lacks {name}")


def _without_spaces(path: Path) -> Path:
    """On Windows, the path's short (8.3) form if it has a space: quarto.cmd quotes no path."""
    if sys.platform == "win32" and " " in str(path):
        import ctypes

        short = ctypes.create_unicode_buffer(len(str(path)) * 2)
        if ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short)):
            return Path(short.value or path.parent, path.name)
    return path


def _output(quarto: Quarto, *arguments: str) -> str:
    """What a Quarto prints when given these arguments. Raises `QuartoError` if it fails."""
    try:
        return subprocess.run(
            [quarto.program, *arguments],
            env=os.environ | quarto.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=True,
            timeout=60,
        ).stdout.decode(errors="replace")
    except (OSError, subprocess.SubprocessError):
        raise QuartoError(f"the Quarto at {quarto.program} does not run") from None


def _download(prefix: Path) -> None:
    """Make a conda environment that holds Quarto. py-rattler checks each package's digest.

    NICUCAP_CONDA_CHANNEL may name a hospital's own mirror of conda-forge, or a folder.
    """
    import asyncio

    import rattler
    from rattler.exceptions import GatewayError, SolverError

    channel = os.environ.get("NICUCAP_CONDA_CHANNEL") or "conda-forge"

    async def download(cache: Path) -> None:
        records = await rattler.solve(
            [channel],
            [_FETCHED_VERSIONS],
            gateway=rattler.Gateway(cache, client=rattler.Client(timeout=_PATIENCE_SECONDS)),
            virtual_packages=rattler.VirtualPackage.detect(),
        )
        task = asyncio.ensure_future(rattler.install(records, prefix, cache, show_progress=False))
        arrived = -1
        while (await asyncio.wait([task], timeout=3 * _PATIENCE_SECONDS))[1]:
            before, arrived = arrived, _bytes_in(cache) + _bytes_in(prefix)
            if arrived == before:
                raise TimeoutError("it stalled")
        task.result()

    with TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        try:
            asyncio.run(download(Path(cache)))
        except GatewayError as error:
            raise QuartoError(f"conda-forge is out of reach ({_root_cause(error)})") from None
        except SolverError:
            raise QuartoError("conda-forge has no build of it for this machine") from None
        except Exception as error:  # py-rattler's errors share no narrower class.
            raise QuartoError(f"the download failed ({_root_cause(error)})") from None


def _bytes_in(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        with suppress(OSError):
            total += sum(Path(parent, name).lstat().st_size for name in names)
    return total


def _root_cause(error: Exception) -> str:
    """py-rattler gives a chain of causes, one to a line, with the first cause last."""
    return str(error).strip().rpartition("\n")[2].removeprefix("Caused by: ")
