"""Finding and fetching Quarto. The programs are stand-ins, in a channel made here: none renders.

Windows and macOS are imitated by laying out files as conda-forge's recipes do there.
"""

import hashlib
import io
import json
import os
import socket
import sys
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from nicucap.cli import main
from nicucap.core.errors import RunError
from nicucap.rendering import quarto as quarto_install
from nicucap.rendering.quarto import find_quarto, install_quarto

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")

# Like conda-forge's, it knows its version only if it is told where its files are.
SCRIPT = '#!/bin/sh\nread -r version < "$QUARTO_SHARE_PATH/version" && echo "$version"\n'
TOOLS = {"DENO": "deno", "PANDOC": "pandoc", "ESBUILD": "esbuild", "TYPST": "typst"}
LINUX = {name: f"bin/{tool}" for name, tool in TOOLS.items()} | {
    "DART_SASS": "bin/sass",
    "DENO_DOM": "lib/deno_dom.so",
    "SHARE_PATH": "share/quarto",
}
WINDOWS = {name: f"Library/bin/{tool}.exe" for name, tool in TOOLS.items()} | {
    "DART_SASS": "Library/bin/sass.exe",
    "DENO_DOM": "Library/lib/deno_dom.dll",
    "SHARE_PATH": "Library/share/quarto",
}
LAYOUTS = {
    "Linux": ("bin/quarto", LINUX),
    "macOS": ("bin/quarto", LINUX | {"DENO_DOM": "lib/deno_dom.dylib"}),
    "Windows": ("Library/bin/quarto.cmd", WINDOWS),
    "Windows, older": (
        "Library/bin/quarto.cmd",
        WINDOWS | {"TYPST": "bin/typst.exe", "DART_SASS": "Library/bin/sass.bat"},
    ),
}


def files(layout="Linux", script=SCRIPT):
    program, parts = LAYOUTS[layout]
    tools = {path: "" for name, path in parts.items() if name != "SHARE_PATH"}
    return tools | {program: script, f"{parts['SHARE_PATH']}/version": "1.9.38\n"}


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
        (folder / name).chmod(0o755)


def conda_environment(prefix, layout="Linux"):
    write(prefix, files(layout) | {"conda-meta/quarto-1.9.38-0.json": "{}"})


def publish(channel, texts, depends=()):
    """Make a channel whose one package, quarto, holds these files. Returns the package's path."""
    record = {"name": "quarto", "version": "1.9.38", "build": "0", "build_number": 0}
    record |= {"depends": list(depends), "subdir": "noarch", "noarch": "generic"}
    package = channel / "noarch" / "quarto-1.9.38-0.tar.bz2"
    package.parent.mkdir(parents=True, exist_ok=True)
    paths = {"paths": [{"_path": n, "path_type": "hardlink"} for n in texts], "paths_version": 1}
    info = {"info/index.json": json.dumps(record), "info/paths.json": json.dumps(paths)}
    with tarfile.open(package, "w:bz2") as archive:
        for name, text in (info | texts).items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(text), 0o755
            archive.addfile(member, io.BytesIO(text.encode()))
    record["sha256"] = hashlib.sha256(package.read_bytes()).hexdigest()
    write(package.parent, {"repodata.json": json.dumps({"packages": {package.name: record}})})
    return package


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Where Quarto is fetched to, on a machine that has none, and whose channel is a folder."""
    folder = tmp_path / "my environment" / "quarto"
    folder.parent.mkdir()
    monkeypatch.setattr(quarto_install, "FETCHED", folder)
    monkeypatch.setenv("PATH", str(tmp_path / "own" / "bin"))
    monkeypatch.setenv("NICUCAP_CONDA_CHANNEL", str(tmp_path / "channel"))
    return folder


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The channel over HTTP, on loopback. Clear `flowing` to stall the package's download."""
    flowing = threading.Event()
    flowing.set()

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            if self.path.endswith(".tar.bz2") and not flowing.is_set():
                flowing.wait()
            else:
                super().do_GET()

    handler = partial(Handler, directory=tmp_path / "channel")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("NICUCAP_CONDA_CHANNEL", f"http://127.0.0.1:{server.server_port}")
        yield flowing
        flowing.set()
        server.shutdown()


def assert_refused(home, reason):
    """The fetch fails, says why in one line, and leaves nothing."""
    with pytest.raises(RunError, match=reason) as refusal:
        install_quarto()
    assert not list(home.parent.iterdir())
    assert find_quarto() is None and "\n" not in str(refusal.value)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_conda_quarto_is_told_where_its_parts_are(home, layout, monkeypatch):
    monkeypatch.setenv("QUARTO_SHARE_PATH", "as a faulty activation script left it")
    conda_environment(home, layout)
    program, parts = LAYOUTS[layout]
    environment = {f"QUARTO_{name}": str(home / path) for name, path in parts.items()}
    assert find_quarto() == quarto_install.Quarto(str(home / program), environment, "1.9.38")


@pytest.mark.parametrize("linked", [False, True])
def test_a_conda_quarto_that_is_merely_on_path_is_preferred(home, tmp_path, linked):
    conda_environment(home)
    conda_environment(prefix := tmp_path / ("elsewhere" if linked else "own"))
    if linked:
        (tmp_path / "own" / "bin").mkdir(parents=True)
        (tmp_path / "own" / "bin" / "quarto").symlink_to(prefix / "bin" / "quarto")
    assert find_quarto().environment["QUARTO_DENO"] == str(prefix / "bin" / "deno")


def test_a_usable_quarto_of_the_users_is_left_to_itself_and_nothing_is_fetched(home, tmp_path):
    write(tmp_path, {"own/bin/quarto": "#!/bin/sh\necho 1.10.2"})
    with pytest.raises(SystemExit, match="0"):
        main(["install-quarto"])
    quarto = find_quarto()
    assert (quarto.version, quarto.environment) == ("1.10.2", {})
    assert list(home.parent.iterdir()) == []


@pytest.mark.parametrize("script", ["echo 1.8.43", "echo 1.9.0; exit 1"])
def test_an_old_or_broken_quarto_gives_way_to_the_fetched_one(home, tmp_path, script):
    write(tmp_path, {"own/bin/quarto": f"#!/bin/sh\n{script}"})
    assert find_quarto() is None
    conda_environment(home)
    assert find_quarto().program == str(home / "bin" / "quarto")


def test_a_fetched_quarto_that_has_lost_a_part_is_replaced(home, tmp_path):
    conda_environment(home)
    (home / "bin" / "deno").unlink()
    assert find_quarto() is None
    publish(tmp_path / "channel", files())
    assert install_quarto() == find_quarto()
    assert (home / "bin" / "deno").exists()


def test_the_command_tries_again_after_a_failure(home, tmp_path, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["install-quarto"])
    assert len(capsys.readouterr().err.splitlines()) == 1
    publish(tmp_path / "channel", files())
    with pytest.raises(SystemExit, match="0"):
        main(["install-quarto"])
    assert "Quarto 1.9.38 renders" in capsys.readouterr().out
    assert {path.name for path in home.parent.iterdir()} == {"quarto"}


@pytest.mark.parametrize("silent", [False, True])
def test_a_channel_that_refuses_or_never_answers(home, monkeypatch, silent):
    monkeypatch.setattr(quarto_install, "PATIENCE", 1)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if silent:
            port.listen()
        monkeypatch.setenv("NICUCAP_CONDA_CHANNEL", f"http://127.0.0.1:{port.getsockname()[1]}")
        assert_refused(home, "could not be fetched")


def test_no_build_for_the_machine(home, tmp_path):
    publish(tmp_path / "channel", files(), depends=["__glibc >=99"])
    assert_refused(home, "glibc")


def test_a_quarto_that_cannot_start_is_not_kept(home, tmp_path):
    script = '#!/bin/sh\n[ "$1" = --version ] && echo 1.9.38\n'
    publish(tmp_path / "channel", files(script=script))
    assert_refused(home, "does not run")


@pytest.mark.parametrize("damage", ["cut short", "another file"])
def test_a_damaged_download(home, tmp_path, served, damage):
    package = publish(tmp_path / "channel", files())
    other = publish(tmp_path / "other", files() | {"bin/more": ""})
    package.write_bytes(package.read_bytes()[:200] if damage == "cut short" else other.read_bytes())
    assert_refused(home, "could not be fetched")


@pytest.mark.slow
def test_a_download_that_stalls(home, tmp_path, served, monkeypatch):
    monkeypatch.setattr(quarto_install, "LONGEST_DOWNLOAD", 3)
    publish(tmp_path / "channel", files())
    served.clear()
    assert_refused(home, "too long")


def test_on_windows_quarto_is_given_paths_without_spaces(monkeypatch, tmp_path):
    def short_form(path, buffer, _):
        buffer.value = path.replace("Jane Doe", "JANEDO~1")
        return len(buffer.value)

    windll = SimpleNamespace(kernel32=SimpleNamespace(GetShortPathNameW=short_form))
    monkeypatch.setattr("ctypes.windll", windll, raising=False)
    monkeypatch.setattr(quarto_install, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))
    write(tmp_path, {"Jane Doe/Library/lib/deno_dom.dll": ""})
    given = quarto_install._part(tmp_path / "Jane Doe", "lib/deno_dom")
    assert given == str(tmp_path / "JANEDO~1/Library/lib/deno_dom.dll")
