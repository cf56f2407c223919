"""Notebooks run in Jupyter or under plain Papermill."""

import json
import secrets
import shutil
import socket
import urllib.error
import urllib.request
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest
import websocket

from nicucap.core.errors import InputError
from nicucap.running.stage import open_stage


@pytest.fixture
def lab(desk, monkeypatch):
    """This process stands for a kernel in the workspace's notebooks/."""
    monkeypatch.chdir(desk.root / "notebooks")
    return desk


def test_empty_defaults_mean_the_workspace_and_its_first_site(lab):
    stage = open_stage("02_need", "", "", "")
    assert (stage.site, stage.sites, stage.params.beds) == ("North", ["North", "007"], {"North": 4})
    assert stage.load("stays").los.tolist() == [1, 3]
    assert open_stage("02_need", site=7).site == "007"
    with pytest.raises(InputError, match="tiny"):
        open_stage("02_need", site="tiny")


def test_it_says_what_to_run_first(lab):
    with pytest.raises(InputError, match="run those notebooks"):
        open_stage("02_need", "", "../elsewhere", "")
    open_stage("01_read", "", "../elsewhere").set_sites(["North"])
    with pytest.raises(InputError, match='"need" for North'):
        open_stage("06_total", "", "../elsewhere").gather("need")


def test_work_by_hand_reaches_later_notebooks_but_never_a_run(lab):
    before = lab.read("results/total.csv")
    open_stage("02_need", site="North").result("need", pd.DataFrame({"need": [999]}))
    assert open_stage("06_total").gather("need").need.tolist() == [999, 14]
    assert lab.ran("--from", "06") == {"06_total"}
    assert lab.read("results/total.csv") == before
    assert open_stage("06_total").gather("need").need.tolist() == [4, 14]


def test_results_of_other_parameters_are_refused(lab):
    lab.edit("params/params.yml", "seed: 1", "seed: 2")
    with pytest.raises(InputError, match="with these parameters"):
        open_stage("02_need", site="")
    open_stage("01_read").set_sites(["North"])
    assert open_stage("02_need", site="").params.seed == 2
    with pytest.raises(InputError, match='"need" for North with these parameters'):
        open_stage("06_total").gather("need")


def test_a_copied_workspace_reads_its_own_parameters(lab, tmp_path, monkeypatch):
    copy = shutil.copytree(lab.root, tmp_path / "next year")
    lab.edit("params/params.yml", "seed: 1", "seed: 2")
    monkeypatch.chdir(copy / "notebooks")
    stage = open_stage("02_need", "", "", "")
    assert (stage.params.seed, stage.params.admissions[0].parent) == (1, copy / "params")
    assert [path.parent for path in stage.earlier_notebooks] == [copy / "notebooks"]


def test_a_notebook_follows_a_run_on_another_extract_and_says_so(lab, capsys):
    lab.write("other.csv", "site,los\nNorth,10\nNorth,20\n")
    lab.report("--admissions", "other.csv")
    stage = open_stage("02_need", "", "", "")
    assert (stage.params.beds, stage.load("stays").los.sum()) == ({}, 30)
    assert "the last run's: the defaults" in capsys.readouterr().out
    with pytest.raises(InputError, match="with these parameters"):
        open_stage("02_need", "../params/params.yml", "", "")


@dataclass(frozen=True)
class Fit:
    start: date
    shape: float
    weights: tuple[float, ...]


def test_values_come_back_as_they_were_saved(lab):
    days = pd.date_range("2021-01-01", periods=2, name="date")
    frame = pd.DataFrame({"beds": pd.array([1, None], dtype="Int64")}, index=days)
    first = open_stage("01_read")
    first.set_sites(["North"])
    first.save("Frame", frame)
    first.save("frame", frame.beds)
    first.save("fit", Fit(date(2021, 1, 1), float("inf"), np.array([0.1, 0.2])), site="North")
    first.save("plain", {"n": np.int64(3)})
    later = open_stage("02_need", site="North")
    pd.testing.assert_frame_equal(later.load("Frame"), frame, check_freq=False)
    pd.testing.assert_series_equal(later.load("frame"), frame.beds, check_freq=False)
    assert later.load("fit", Fit) == Fit(date(2021, 1, 1), float("inf"), (0.1, 0.2))
    assert later.load("plain") == {"n": 3}
    first.save("plain", frame)
    assert later.load("plain").equals(frame)


def test_plain_papermill(desk, kernels):
    arguments = ["notebooks/02_need.ipynb", "out.ipynb", "-p", "site", "007", "--cwd", "notebooks"]
    with desk.start(*arguments, python=("-m", "papermill")) as process:
        said = process.communicate()[0]
    assert process.returncode == 0, said
    assert "007 needs 14." in (desk.root / "out.ipynb").read_text(encoding="utf-8")


class Server:
    """What JupyterLab's page asks of its server."""

    def __init__(self, port, token):
        self.address, self.token = f"127.0.0.1:{port}", token

    def ask(self, method, path, body=None):
        url = f"http://{self.address}/api/{path}?token={self.token}"
        request = urllib.request.Request(url, body and json.dumps(body).encode(), method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return json.load(reply)

    def up(self):
        try:
            return bool(self.ask("GET", "status"))
        except urllib.error.URLError:
            return False

    def run_all(self, path):
        """The text of the notebook's outputs."""
        session = {"path": path, "name": path, "type": "notebook", "kernel": {"name": "python3"}}
        kernel = self.ask("POST", "sessions", session)["kernel"]["id"]
        url = f"ws://{self.address}/api/kernels/{kernel}/channels?token={self.token}"
        channel = websocket.create_connection(url, timeout=120, http_no_proxy=["127.0.0.1"])
        outputs = []
        for cell in self.ask("GET", f"contents/{path}")["content"]["cells"]:
            header = {"msg_id": cell["id"], "msg_type": "execute_request", "version": "5.3"}
            message = {"header": header, "parent_header": {}, "metadata": {}, "channel": "shell"}
            channel.send(
                json.dumps(message | {"content": {"code": cell["source"], "silent": False}})
            )
            while True:
                reply = json.loads(channel.recv())
                assert reply["msg_type"] != "error", reply["content"]
                outputs += reply["content"].get("data", {}).values()
                mine = reply["parent_header"].get("msg_id") == cell["id"]
                if mine and reply["content"].get("execution_state") == "idle":
                    break
        channel.close()
        return str(outputs)


def test_the_loop_through_a_jupyter_server(desk, kernels):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Server(port, secrets.token_hex())
    private = str(desk.root.parent / "jupyter")
    environment = {"JUPYTER_TOKEN": server.token, "JUPYTER_RUNTIME_DIR": private}
    options = [f"--port={port}", "--ip=127.0.0.1", "--allow-root", "--log-level=ERROR"]
    with desk.start(*options, python=("-m", "jupyter_server"), **environment) as process:
        try:
            desk.wait_for(server.up)
            model = server.ask("GET", "contents/notebooks/02_need.ipynb")
            cells = model["content"]["cells"]
            cells[-1]["source"] = cells[-1]["source"].replace(".los.sum()", ".los.sum() * 10")
            server.ask("PUT", "contents/notebooks/02_need.ipynb", model)
            assert "North needs 40." in server.run_all("notebooks/02_need.ipynb")
            cells[-1]["source"] = "show(f\"Twice is {2 * stage.load('need').need[0]}.\")"
            server.ask("PUT", "contents/notebooks/03_copy.ipynb", model)
            assert "Twice is 80." in server.run_all("notebooks/03_copy.ipynb")
        finally:
            process.terminate()
    desk.report("--format", "html", "--jobs", 2)
    for text in ("North needs 40.", "Twice is 280.", "The total is 180."):
        assert text in desk.read("report.html")


def test_a_census_has_its_own_notebooks_and_shares_those_that_are_tagged(lab):
    (lab.root / "notebooks" / "census").mkdir()
    lab.add_notebook("census/01_count", "stage.set_sites(['Ward'])\nstage.save('days', 1)")
    lab.add_notebook("census/02_demand", "stage.load('days')", per_site=True)
    lab.add_notebook("98_board", "stage.share('sites.txt', str(stage.sites))")
    lab.edit("notebooks/98_board.ipynb", '"parameters"', '"parameters", "census"')
    lab.write("daily.csv", "site,date,occupied\n")
    assert lab.ran("--census", "daily.csv") == {"01_count", "02_demand for Ward", "98_board"}
    assert lab.read("sites.txt") == "['Ward']"
    first = open_stage("01_count")
    assert [path.name for path in first.params.census] == ["daily.csv"]
    first.set_sites(["Ward"])
    first.save("days", 2)
    assert open_stage("98_board").load("days") == 2
    open_stage("01_read", "../params/params.yml").set_sites(["North"])
    assert open_stage("98_board", "../params/params.yml").sites == ["North"]


def test_a_value_that_cannot_be_saved_is_named_by_its_type(lab):
    with pytest.raises(ValueError, match="DataFrame cannot be saved"):
        open_stage("01_read").save("nested", {"a": pd.DataFrame()})
