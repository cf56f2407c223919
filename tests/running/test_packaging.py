import importlib.util
import os
import shutil
import sys
import tomllib
import zipfile
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

CHECKOUT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_every_dependency_is_pinned_within_its_range_and_without_a_url():
    lines = (CHECKOUT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    assert not any(pin.url for pin in pins)
    versions = {canonicalize_name(p.name): str(p.specifier).removeprefix("==") for p in pins}
    for text in PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]:
        wanted = Requirement(text)
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_conda_environment_installs_the_same_set():
    environment = yaml.safe_load((CHECKOUT / "environment.yml").read_bytes())
    python, *others, from_pip = environment["dependencies"]
    assert python == f"python{PROJECT['requires-python']}"
    assert (environment["channels"][0], others) == ("conda-forge", ["quarto>=1.9", "pip"])
    assert from_pip == {"pip": ["-c constraints.txt", "-e .[dev]"]}


def test_the_wheel_carries_the_workspace_and_no_ones_data(tmp_path):
    source = tmp_path / "source"
    unwanted = shutil.ignore_patterns("output", "__pycache__", ".ipynb_checkpoints")
    for folder in ("nicucap", "notebooks", "params", "reports"):
        shutil.copytree(CHECKOUT / folder, source / folder, ignore=unwanted)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, source)
    patterns = [
        "notebooks/**/[0-9]*.ipynb",
        "params/example*",
        "params/template.yml",
        "reports/*.*",
    ]
    bundled = [path.relative_to(source) for pattern in patterns for path in source.glob(pattern)]
    code = [p.relative_to(source) for p in (source / "nicucap").rglob("*") if p.is_file()]
    for name in ("reports/output/run.json", "reports/2024/work/stays.csv", "params/real.csv"):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text("private", encoding="utf-8")
    [wheel] = WheelBuilder(str(source)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        carried = {Path(name) for name in archive.namelist() if ".dist-info/" not in name}
    assert carried == {*code, *("nicucap/bundled" / path for path in bundled)}


@pytest.fixture
def script(tmp_path):
    """run.py in a folder of its own, noting the commands that it would run."""
    for name in ("run.py", "pyproject.toml", "constraints.txt"):
        shutil.copy(CHECKOUT / name, tmp_path)
    spec = importlib.util.spec_from_file_location("run", tmp_path / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.commands = []

    def step(_, command):
        module.commands.append(command[-1])
        module.PYTHON.parent.mkdir(parents=True, exist_ok=True)
        module.PYTHON.touch()

    module.step = step
    return module


def test_run_py_installs_again_only_when_it_must(script):
    for for_tests in (False, False, True, False, True):
        script.set_up(for_tests)
    assert script.commands == [str(script.VENV), ".", ".[dev]"]
    (script.ROOT / "constraints.txt").write_text("numpy==2.0\n", encoding="utf-8")
    script.set_up(for_tests=False)
    assert script.commands[3:] == ["."]


@pytest.mark.parametrize("minor", range(9, 17))
def test_run_py_refuses_in_one_line_just_what_the_package_does(script, minor):
    script.sys = SimpleNamespace(**vars(sys) | {"version_info": (3, minor, 0)})
    if f"3.{minor}" in SpecifierSet(PROJECT["requires-python"]):
        assert script.refusal() == ""
    else:
        with pytest.raises(SystemExit, match=f"^nicucap needs .* this is 3.{minor}.$"):
            script.main(["report"])
        assert script.commands == []


@pytest.mark.parametrize("setting", [0, 1, FileNotFoundError()])
@pytest.mark.parametrize("length", [97, 98])
def test_run_py_says_when_a_path_is_too_long_for_windows(script, monkeypatch, setting, length):
    def query(*_):
        if isinstance(setting, OSError):
            raise setting
        return setting, 4

    class Root(type(script.ROOT)):
        """A folder that gives its name as being so long."""

        def __str__(self):
            return "x" * length

        def __truediv__(self, name):
            return script.VENV.parent / name

    registry = SimpleNamespace(
        HKEY_LOCAL_MACHINE=None, OpenKey=lambda *_: nullcontext(), QueryValueEx=query
    )
    monkeypatch.setitem(sys.modules, "winreg", registry)
    script.sys = SimpleNamespace(**vars(sys) | {"platform": "win32"})
    script.ROOT = Root()
    if length == 97 or setting == 1:
        script.set_up(for_tests=False)
        assert script.commands
    else:
        with pytest.raises(SystemExit, match="98 characters.*long paths"):
            script.set_up(for_tests=False)
        assert script.commands == []


def test_run_py_tries_for_quarto_once_a_week_and_goes_on_without_it(script):
    started = []
    script.subprocess = SimpleNamespace(
        call=lambda command, **_: started.append(command[4]) or 1, DEVNULL=None
    )
    script.os = SimpleNamespace(**vars(os) | {"name": "nt", "environ": {}})
    script.signal = SimpleNamespace(signal=lambda *_: None, SIGINT=None)

    def run(*arguments):
        started.clear()
        script.main(list(arguments))
        return started

    assert run("check") == ["check"]
    assert run("report", "--help") == ["report"]
    assert run("report") == ["install-quarto", "report"]
    assert run("report") == ["report"]
    os.utime(script.QUARTO_TRIED, (0, script.QUARTO_TRIED.stat().st_mtime - 8 * 86400))
    assert run("report") == ["install-quarto", "report"]
    script.QUARTO_TRIED.unlink()
    (script.VENV / "quarto").mkdir()
    assert run("report") == ["report"]
