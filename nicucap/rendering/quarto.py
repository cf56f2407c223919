"""Finds a Quarto that works on this machine, and fetches one from conda-forge on request.

`install_quarto` is the only function in nicucap that uses the network.
"""

import asyncio
import ctypes
import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import rattler

from nicucap.core.errors import RunError
from nicucap.workspace.files import patiently

_FOR_ONE_USER = Path(__file__).is_relative_to(site.getusersitepackages())
FETCHED = Path(site.getuserbase() if _FOR_ONE_USER else sys.prefix, "quarto")
"""Where `install_quarto` puts Quarto: in the environment that nicucap is installed in."""
PATIENCE, LONGEST_DOWNLOAD = 10, 900
"""Seconds for the channel to answer, which a firewall may never let it do, and for the whole."""
_CONDA_PARTS = {f"QUARTO_{n.upper()}": f"bin/{n}" for n in ("deno", "pandoc", "esbuild", "typst")}
_CONDA_PARTS |= {"QUARTO_DART_SASS": "bin/sass", "QUARTO_DENO_DOM": "lib/deno_dom"}
_CONDA_PARTS |= {"QUARTO_SHARE_PATH": "share/quarto"}
"""Where conda-forge's recipes put what Quarto needs, below an environment or its Library folder."""


class Quarto(NamedTuple):
    """A Quarto's program, and what it needs beside this process's environment variables."""

    program: str
    environment: dict[str, str]
    version: str = ""

    def run(self, *arguments: str, **options: Any) -> subprocess.CompletedProcess[str]:
        options |= {"env": os.environ | self.environment, "encoding": "utf-8", "errors": "replace"}
        return subprocess.run([self.program, *arguments], **options)


def find_quarto() -> Quarto | None:
    """The user's own Quarto, on PATH, if it is 1.9 or later; else the one that nicucap fetched.

    One from conda is told where its parts are. Its own activation scripts are no help: they may
    not have been run, and some of their paths are wrong.
    """
    for program in filter(None, [shutil.which("quarto"), _part(FETCHED, "bin/quarto")]):
        real = os.path.realpath(program) if Path(program).is_symlink() else program
        prefix = Path(re.sub(r"([/\\]Library)?[/\\]bin[/\\][^/\\]+$", "", real))
        parts = _CONDA_PARTS if any(prefix.glob("conda-meta/quarto-[0-9]*")) else {}
        quarto = Quarto(program, {name: _part(prefix, part) for name, part in parts.items()})
        said = quarto.run("--version", capture_output=True)
        is_whole = said.returncode == 0 and all(quarto.environment.values())
        if is_whole and [int(number) for number in re.findall(r"\d+", said.stdout)] >= [1, 9]:
            return quarto._replace(version=said.stdout.strip())
    return None


def _part(prefix: Path, name: str) -> str:
    """A file or folder of a conda environment, in the layout of any system; empty if it has none.

    On Windows its folder is in the short (8.3) form, since quarto.cmd quotes no path.
    """
    endings = (".exe", ".cmd", ".bat", ".dll", ".dylib", ".so", "")
    paths = (folder / (name + end) for folder in (prefix / "Library", prefix) for end in endings)
    for path in filter(Path.exists, paths):
        short = ctypes.create_unicode_buffer(str(path.parent), 1000)
        if sys.platform == "win32":
            ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short))
        return str(Path(short.value, path.name))
    return ""


def install_quarto() -> Quarto:
    """Fetch Quarto. It is moved into place only once it is whole, and kept only if it runs."""
    print(f"Fetching Quarto (about 120 MB) into {FETCHED}.")
    with TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        try:
            asyncio.run(asyncio.wait_for(_download(Path(cache)), LONGEST_DOWNLOAD))
        except Exception as error:  # py-rattler's errors share no narrower class.
            shutil.rmtree(FETCHED.with_suffix(".part"), ignore_errors=True)
            cause = " ".join(str(error).split()[-30:]) or "It took too long."
            raise RunError(f"Quarto could not be fetched from conda-forge. {cause}") from None
    shutil.rmtree(FETCHED, ignore_errors=True)
    patiently(FETCHED.with_suffix(".part").rename, FETCHED)
    # Unlike --version, this starts Deno, which not every machine can run.
    if not (found := find_quarto()) or found.run("typst", "-V", capture_output=True).returncode:
        shutil.rmtree(FETCHED)
        raise RunError("The Quarto that was fetched does not run on this machine.")
    return found


async def _download(cache: Path) -> None:
    """Make a conda environment that holds Quarto. py-rattler checks each package's digest.

    NICUCAP_CONDA_CHANNEL may name a hospital's own mirror of conda-forge, or a folder.
    """
    channel = os.environ.get("NICUCAP_CONDA_CHANNEL") or "conda-forge"
    gateway = rattler.Gateway(cache, client=rattler.Client(timeout=PATIENCE))
    machine = rattler.VirtualPackage.detect()
    records = await rattler.solve([channel], ["quarto 1.9.*"], gateway, virtual_packages=machine)
    await rattler.install(records, FETCHED.with_suffix(".part"), cache, show_progress=False)
