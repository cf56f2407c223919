"""Set up nicucap in .venv, if that is not yet done, and run it. Needs nothing but Python.

python run.py report [ARGS]   any nicucap command: report, check, init, upgrade, quarto
python run.py lab [ARGS]      JupyterLab
python run.py test [ARGS]     the tests; with -m "not slow", the quick ones
python run.py benchmark [ROW] the speed table
python run.py validate [PART] both methods against known truth
"""

import hashlib
import os
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

# On Windows, `resolve` would turn a mapped drive into a network path, where Quarto cannot work.
ROOT = (Path(__file__).absolute() if os.name == "nt" else Path(__file__).resolve()).parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = VENV / "nicucap-setup.txt"
QUARTO_TRIED = VENV / "nicucap-quarto-tried.txt"
# A judgement: a machine that was offline gets Quarto soon, and one that stays so seldom waits.
DAYS_BETWEEN_QUARTO_TRIES = 7
# Windows allows 259 characters unless long paths are on. JupyterLab's deepest file takes the rest.
LONGEST_ROOT = 97
OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)
# Nothing is compiled. The one package without a wheel, which lifelines needs, is plain Python.
WHEELS_ONLY = ["--only-binary=:all:", "--no-binary=autograd-gamma"]
TOOLS = {
    "test": ["-m", "pytest", "--numprocesses=auto", "--dist=loadfile"],
    "lab": ["-m", "jupyterlab"],
    "benchmark": ["-m", "tools.benchmark"],
    "validate": ["-m", "tools.validate"],
}


def set_up(for_tests: bool) -> None:
    """Install the pinned packages, unless they are those already installed."""
    recipe = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    pins = hashlib.sha256(b"".join([*recipe, os.fsencode(ROOT)])).hexdigest()
    done = STAMP.read_text(encoding="utf-8") if STAMP.is_file() and PYTHON.is_file() else ""
    if done == f"{pins} dev" or (done == pins and not for_tests):
        return
    if len(str(ROOT)) > LONGEST_ROOT and not long_paths_work():
        sys.exit(
            f"This folder's path has {len(str(ROOT))} characters, and Windows cannot install the "
            f"packages under one of more than {LONGEST_ROOT}. Move the folder, to C:\\nicucap say, "
            'or have the setting "Enable Win32 long paths" turned on.'
        )
    print(f"Installing into {VENV}. This takes a few minutes, once.", file=sys.stderr)
    if not done:
        step("make a virtual environment", [sys.executable, "-m", "venv", str(VENV)])
    STAMP.unlink(missing_ok=True)
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    target = ".[dev]" if for_tests else "."
    step("install the packages", [*install, *WHEELS_ONLY, "-c", "constraints.txt", "-e", target])
    STAMP.write_text(f"{pins} dev" if for_tests else pins, encoding="utf-8")


def long_paths_work() -> bool:
    """Whether a path may have 260 characters or more. On Windows that is a setting."""
    if sys.platform != "win32":
        return True
    import winreg

    key = r"SYSTEM\CurrentControlSet\Control\FileSystem"
    try:
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, key) as settings:
            return bool(winreg.QueryValueEx(settings, "LongPathsEnabled")[0])
    except OSError:
        return False


def fetch_quarto(say_why_not: bool) -> None:
    """Fetch Quarto, unless it is here or was tried for lately. A failure stops nothing."""
    tried = QUARTO_TRIED.stat().st_mtime if QUARTO_TRIED.is_file() else 0
    if (VENV / "quarto").is_dir() or time.time() - tried < DAYS_BETWEEN_QUARTO_TRIES * 86400:
        return
    command = [str(PYTHON), "-P", "-m", "nicucap", "install-quarto"]
    subprocess.call(command, stdout=sys.stderr, stderr=None if say_why_not else subprocess.DEVNULL)
    QUARTO_TRIED.touch()


def step(aim: str, command: "list[str]") -> None:
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit(f"Could not {aim}. Put right what is reported above, and run this again.")


def refusal() -> str:
    """Why the pinned packages have no wheels for this Python, if they have none."""
    if not OLDEST_PYTHON <= sys.version_info[:2] <= NEWEST_PYTHON:
        this = ".".join(map(str, sys.version_info[:2]))
    elif sys.maxsize < 2**32 or sysconfig.get_platform() == "win-arm64":
        this = f"a build for {sysconfig.get_platform()} (on Windows, install the x64 one)"
    elif sysconfig.get_config_var("Py_GIL_DISABLED") or sys.implementation.name != "cpython":
        this = "not the usual build from python.org"
    else:
        return ""
    oldest, newest = (".".join(map(str, each)) for each in (OLDEST_PYTHON, NEWEST_PYTHON))
    return f"nicucap needs 64-bit Python {oldest} to {newest}, and this is {this}."


def main(arguments: "list[str]") -> int:
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    if refusal():
        sys.exit(refusal())
    name, *rest = arguments
    for_tests = name in ("test", "validate")
    set_up(for_tests)
    if name in ("report", "test", "benchmark") and not {"-h", "--help"}.intersection(rest):
        # A report says for itself what it lacks without Quarto.
        fetch_quarto(say_why_not=name != "report")
    if for_tests:
        os.chdir(ROOT)
    os.environ["PATH"] = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    command = [str(PYTHON), "-P", *TOOLS.get(name, ["-m", "nicucap", name]), *rest]
    if os.name == "posix":
        os.execv(PYTHON, command)
    # Ctrl-C reaches the child too, which must be left to tidy up.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
