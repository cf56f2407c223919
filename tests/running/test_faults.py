"""Whatever goes wrong, the last good report stays whole and no kernel is left."""

import errno
import os
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from jupyter_client.provisioning import LocalProvisioner

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or sockets")

STALL = """\
import os, subprocess, sys, time
from pathlib import Path
if os.environ.get("STALL") == "with a child":
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
if os.environ.get("STALL"):
    Path("..", "pid.part").write_text(str(os.getpid()))
    Path("..", "pid.part").rename(Path("..", "pid"))
    while not Path("..", "go").exists():
        time.sleep(0.05)
"""


def stalled(desk, how="with a child", **environment):
    """A run, and its kernel, held in the last notebook."""
    desk.add_cell("06_total", STALL)
    run = desk.start("report", "--format", "none", "--from", "06", STALL=how, **environment)
    desk.wait_for(lambda: (desk.root / "pid").exists() or run.poll() is not None)
    assert run.poll() is None, run.communicate()[0]
    return run, psutil.Process(int((desk.root / "pid").read_text(encoding="utf-8")))


def test_a_failed_cell_is_named_and_ends_the_other_sites(desk, kernels):
    before = desk.published()
    failing = "import time\ntime.sleep(600 / (site != '007'))"
    desk.add_notebook("03_check", "x = 1", failing, per_site=True)
    said = desk.report("--jobs", 2, status=1)
    assert "03_check.ipynb, cell 4, for 007" in said
    assert "ZeroDivisionError" in said
    assert "ZeroDivisionError" in desk.read("work/stages/03_check/007/03_check.ipynb")
    assert (desk.published(), desk.processes()) == (before, [])


@pytest.mark.parametrize(
    ("source", "status", "message"),
    [
        ("import sys\nsys.exit()", 1, "SystemExit"),
        ("import os\nos._exit(1)", 1, "The kernel died"),
        ("stage.load('nede')", 2, 'No earlier notebook has saved "nede"'),
        ("import nicucap\nclass Ask(nicucap.InputError): ...\nraise Ask('Which?')", 2, "Which?"),
        (f"raise OSError({errno.ENOSPC}, 'No room')", 1, "No room"),
    ],
)
def test_other_ways_for_a_cell_to_fail(desk, kernels, source, status, message):
    before = desk.published()
    desk.add_cell("06_total", source)
    desk.add_cell("06_total", "stage.result('later', stage.gather('need'))")
    said = desk.report(status=status)
    assert message in said and "06_total.ipynb, cell 4" in said
    assert (desk.published(), desk.processes()) == (before, [])


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run(desk, kernels, name):
    before = desk.published()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    run, _ = stalled(desk, "alone" if name == "SIGKILL" else "with a child")
    signal.signal(signal.SIGINT, previous)
    run.send_signal(getattr(signal, name))
    said = run.communicate()[0]
    assert run.returncode == (-9 if name == "SIGKILL" else 1)
    assert "Traceback" not in said
    desk.wait_for(lambda: not desk.processes())
    assert desk.published() == before


@posix
@pytest.mark.parametrize(("last_line", "status"), [("", 0), ("1 / 0", 1)])
def test_a_cells_program_has_no_time_to_print_a_traceback(
    desk, kernels, monkeypatch, last_line, status
):
    """Jupyter interrupts a kernel's programs before it kills them. A busy machine parts the two."""

    async def kill_late(provisioner, restart, kill=LocalProvisioner.kill):
        time.sleep(1)
        await kill(provisioner, restart)

    program = "import time\ntry: print(flush=True); time.sleep(300)\nfinally: open('../woke', 'w')"
    starting = (
        "import subprocess, sys\n"
        f"child = subprocess.Popen([sys.executable, '-c', {program!r}], stdout=subprocess.PIPE)\n"
        "child.stdout.readline()\n"
    )
    monkeypatch.setattr(LocalProvisioner, "kill", kill_late)
    desk.add_cell("06_total", starting + last_line)
    desk.report(status=status)
    assert not (desk.root / "woke").exists()
    desk.wait_for(lambda: not desk.processes())


@pytest.mark.parametrize("name", ["total.csv", "run.json"])
def test_the_disk_fills_at_the_end(desk, monkeypatch, name):
    def write(path, content, real=Path.write_bytes):
        if path.name == f"{name}.nicucap-new":
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, content)

    before = desk.published()
    desk.edit("params/params.yml", "seed: 1", "seed: 2")
    monkeypatch.setattr(Path, "write_bytes", write)
    assert "No space left" in desk.report(status=1)
    assert (desk.published(), list(desk.out.rglob("?*.nicucap-*"))) == (before, [])


@posix
def test_a_second_run_waits_and_the_kernel_listens_in_a_private_folder(desk, kernels):
    (long := desk.root / ("long" * 25)).mkdir()
    first, kernel = stalled(desk, TMPDIR=str(long))
    folders = {Path(c.laddr).parent for c in kernel.net_connections("unix") if c.laddr}
    assert [folder.stat().st_mode & 0o777 for folder in folders] == [0o700]
    second = desk.start("report", "--format", "none", "--from", "07")
    desk.wait_for(lambda: "Another run" in second.stdout.readline())
    desk.write("go", "")
    said = first.communicate()[0] + second.communicate()[0]
    assert (first.returncode, second.returncode) == (0, 0), said
    assert not any(map(Path.exists, folders))


def test_without_sockets_a_kernel_is_encrypted_and_on_loopback(desk, kernels, monkeypatch):
    monkeypatch.setattr("nicucap.running.kernel.HAS_SOCKETS", False)
    check = (
        "from ipykernel.connect import get_connection_info\n"
        "given = get_connection_info(unpack=True)\n"
        "assert (given['transport'], given['ip']) == ('tcp', '127.0.0.1')\n"
        "assert given['curve_publickey']"
    )
    desk.add_notebook("07_check", check)
    assert desk.ran() == {"07_check"}


def test_an_edited_notebooks_settings_go_no_further(desk, kernels, monkeypatch):
    desk.write("jupyter/kernels/python3/kernel.json", '{"argv": ["absent"], "language": "python"}')
    monkeypatch.setenv("JUPYTER_PATH", str(desk.root / "jupyter"))
    meddling = (
        "import os, sys\n"
        "assert 'LEFT' not in os.environ\n"
        f"assert sys.prefix == {sys.prefix!r} and os.environ['OPENBLAS_NUM_THREADS'] == '1'\n"
        "os.environ['LEFT'] = 'behind'\npd.concat = None"
    )
    desk.add_notebook("03_meddle", meddling, per_site=True)
    desk.add_notebook("05_meddle", meddling)
    assert desk.ran() == {"03_meddle for North", "03_meddle for 007", "05_meddle", "06_total"}


def test_other_peoples_files_are_left_alone(desk):
    names = ["notes.txt", "results/mine.csv", "work/mine.csv"]
    foreign = [desk.out / name for name in names]
    for path in foreign:
        path.write_text("mine", encoding="utf-8")
    (desk.out / "results.xlsx").write_bytes(b"annotated")
    desk.write("other.csv", "site,los\nA,1\nA,2\n")
    said = desk.report("--admissions", "other.csv", "--force")
    assert [path.read_text(encoding="utf-8") for path in foreign] == ["mine"] * 3
    assert (desk.out / "results.edited-1.xlsx").read_bytes() == b"annotated"
    assert "results.edited-1.xlsx" in said


@pytest.mark.parametrize(
    "name",
    [
        "results.xlsx",
        "run.json",
        "work",
        "work/report",
        "work/stages",
        "results",
        "results/need.csv",
    ],
)
def test_a_foreign_file_with_one_of_our_names_stops_the_run(desk, name):
    desk.write(f"theirs/{name}", "theirs")
    assert name.rpartition("/")[2] in desk.report("--out", "theirs", status=2)
    assert (desk.root / "theirs" / name).read_text(encoding="utf-8") == "theirs"


def test_a_folder_from_a_newer_version_is_refused(desk):
    desk.edit("reports/output/.nicucap.json", '"format_version":1', '"format_version":2')
    assert "newer nicucap" in desk.report(status=2)


def test_long_parameters_fit_where_windows_limits_a_variable(desk, kernels):
    desk.edit("params/params.yml", "seed", f"report: {{period: {'x' * 33_000}}}\nseed")
    desk.add_cell("06_total", "import os\nassert max(map(len, os.environ.values())) < 32_767")
    assert desk.ran("--from", "06") == {"06_total"}
