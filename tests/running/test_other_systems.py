"""What other machines do differently, swapped in."""

import os
import stat
from pathlib import Path
from types import SimpleNamespace

import pytest

from nicucap.running import folder as run_folder
from nicucap.running.folder import LEDGER, locked, publish
from nicucap.workspace import files

OLD = {"results/need.csv": "old", "report.html": "old", "gone.html": "old", "report.pdf": "old"}
NEW = {"results/need.csv": "new", "added.html": "new", "report.html": "new", "report.pdf": "new"}


@pytest.mark.skipif(os.name != "posix", reason="a folder's mode stands for its permissions")
@pytest.mark.parametrize("elevated", [False, True])
def test_an_elevated_run_does_not_lock_the_analyst_out(tmp_path, monkeypatch, capsys, elevated):
    windll = SimpleNamespace(shell32=SimpleNamespace(IsUserAnAdmin=lambda: elevated))
    monkeypatch.setattr("ctypes.windll", windll, raising=False)
    monkeypatch.setattr(run_folder, "sys", SimpleNamespace(platform="win32"))
    install(tmp_path, NEW)
    modes = [stat.S_IMODE((tmp_path / name).stat().st_mode) for name in ("work", "results")]
    assert [mode == 0o700 for mode in modes] == [not elevated] * 2
    assert ("administrator" in capsys.readouterr().err) == elevated


def install(root, texts):
    with locked(root):
        publish(root, {name: text.encode() for name, text in texts.items()}, str(texts))


def contents(root):
    paths = [p for p in root.rglob("*.*") if root / "work" not in p.parents and p.name != LEDGER]
    return {path.relative_to(root).as_posix(): path.read_text("utf-8") for path in paths}


@pytest.fixture
def hold(monkeypatch):
    """Refuses, so many times, to rename or delete a file of that name, or to rename over it."""
    monkeypatch.setattr(files.patiently, "sleep", lambda _: None)

    def holding(name, times):
        refusals = iter(range(times))
        for action in (os.replace, os.rename, os.unlink):

            def refusing(*paths, real=action, **options):
                if name in (Path(p).name for p in paths) and next(refusals, None) is not None:
                    raise PermissionError(13, "The process cannot access the file", name)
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
    with pytest.raises(PermissionError, match=name):
        install(tmp_path, NEW)
    assert contents(tmp_path) == OLD | {"report.html": "annotated"}
    monkeypatch.undo()
    install(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"report.edited-1.html": "annotated"}


def test_the_command_names_a_file_that_is_open_elsewhere(desk, hold):
    before = desk.published()
    desk.edit("params/params.yml", "seed: 1", "seed: 2")
    hold("results.xlsx", times=10**6)
    assert "results.xlsx is open in another program" in desk.report(status=2)
    assert desk.published() == before
