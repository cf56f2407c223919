"""What other machines do differently, swapped in."""

import os
import stat
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from nicucap.core.errors import InputError
from nicucap.running import folder as run_folder
from nicucap.running.folder import LEDGER, locked, publish
from nicucap.workspace import files
from nicucap.workspace import folders as workspace

OLD = {"results/need.csv": "old", "report.html": "old", "gone.html": "old", "report.pdf": "old"}
NEW = {"results/need.csv": "new", "added.html": "new", "report.html": "new", "report.pdf": "new"}


@pytest.mark.parametrize(
    ("given", "resolved", "expected"),
    [
        ("H:/plans/beds", "//server/share/plans/beds", "H:/plans/beds"),
        ("c:/link/beds", "C:/plans/beds", "C:/plans/beds"),
        ("//server/share/beds", "//server/share/beds", "//server/share/beds"),
    ],
)
def test_a_mapped_drive_keeps_its_letter(given, resolved, expected):
    class OnWindows(PureWindowsPath):
        def absolute(self):
            return self

        def resolve(self):
            return OnWindows(resolved)

    assert workspace.full_path(OnWindows(given)) == PureWindowsPath(expected)


@pytest.mark.skipif(os.name != "posix", reason="a folder's mode stands for its permissions")
@pytest.mark.parametrize("elevated", [False, True])
def test_an_elevated_run_does_not_lock_the_analyst_out(tmp_path, monkeypatch, capsys, elevated):
    windll = SimpleNamespace(shell32=SimpleNamespace(IsUserAnAdmin=lambda: elevated))
    monkeypatch.setattr("ctypes.windll", windll, raising=False)
    monkeypatch.setattr(run_folder, "sys", SimpleNamespace(platform="win32", stderr=None))
    install(tmp_path, NEW)
    modes = [stat.S_IMODE((tmp_path / name).stat().st_mode) for name in ("work", "results")]
    assert [mode == 0o700 for mode in modes] == [not elevated] * 2
    assert ("administrator" in capsys.readouterr().out) == elevated


def install(root, texts):
    with locked(root) as ledger:
        publish(root, ledger, {name: text.encode() for name, text in texts.items()}, str(texts))


def contents(root):
    paths = [p for p in root.rglob("*.*") if root / "work" not in p.parents and p.name != LEDGER]
    return {path.relative_to(root).as_posix(): path.read_text("utf-8") for path in paths}


@pytest.fixture
def hold(monkeypatch):
    """Refuses, so many times, to rename or delete a file of that name, or to rename over it."""
    monkeypatch.setattr(files, "_PAUSES", [0] * 5)

    def holding(name, times):
        refusals = iter(range(times))
        for action in (os.replace, os.rename, os.unlink):

            def refusing(*paths, real=action, **options):
                if name in (Path(p).name for p in paths) and next(refusals, None) is not None:
                    raise PermissionError(13, "The process cannot access the file")
                return real(*paths, **options)

            monkeypatch.setattr(os, action.__name__, refusing)

    return holding


@pytest.mark.parametrize("name", ["report.pdf", "gone.html", "need.csv", LEDGER])
def test_a_brief_refusal_is_waited_out(tmp_path, hold, name):
    install(tmp_path, OLD)
    hold(name, times=3)
    install(tmp_path, NEW)
    assert contents(tmp_path) == NEW


@pytest.mark.parametrize("name", ["report.pdf", "report.html", "gone.html", "need.csv"])
def test_a_file_that_stays_locked_leaves_the_old_set_whole(tmp_path, hold, name, monkeypatch):
    install(tmp_path, OLD)
    (tmp_path / "report.html").write_text("annotated", encoding="utf-8")
    hold(name, times=10**6)
    with pytest.raises(InputError, match=f"{name} is open in another program"):
        install(tmp_path, NEW)
    assert contents(tmp_path) == OLD | {"report.html": "annotated"}
    monkeypatch.undo()
    install(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"report.edited-1.html": "annotated"}
