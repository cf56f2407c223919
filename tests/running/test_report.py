import csv
import json
import os
import shutil
import stat

import nbformat
import pytest

from nicucap.rendering.quarto import Quarto
from nicucap.rendering.render import Project


@pytest.fixture
def titles_only(monkeypatch):
    """Each document is its title, and needs no Quarto."""
    monkeypatch.setattr("nicucap.rendering.quarto.find_quarto", lambda: Quarto("", {}))
    monkeypatch.setattr(Project, "_make", lambda _, file, given: given.fields["title"].encode())


def test_results_and_report(desk):
    need = list(csv.DictReader(desk.read("results/need.csv").splitlines()))
    assert [(row["site"], row["need"], row["date"]) for row in need] == [
        ("North", "4", "2021-01-03"),
        ("007", "14", "2021-01-03"),
    ]
    assert next(iter(need[0])) == "site"
    assert desk.read("results/total.csv").split("\n")[1] == "18,{'North': 4}"
    assert desk.read("work/set_aside.csv") == "site,los\nTiny,2\n"
    assert "Tiny is left out: too few stays" in desk.said
    assert "(2 of 2)" in desk.said


def test_run_json_names_files_but_not_their_folders(desk):
    record = json.loads(desk.read("run.json"))
    assert record["format_version"] == 1
    assert record["parameters"]["admissions"] == ["example_synthetic_stays.csv"]
    assert record["parameters"]["beds"] == {"North": 4}
    assert (record["sites"], record["seed"], record["synthetic"]) == (["North", "007"], 1, True)
    assert len(record["inputs"][0]["sha256"]) == 64
    assert desk.root.name not in desk.read("run.json")


def test_outside_a_workspace_the_bundled_notebooks_run_on_defaults(empty):
    empty.write("a b.csv", "site,los\n=1+1,1\n=1+1,2\nCON,1\nCON,1\n../é:*,4\n../é:*,4\n")
    empty.report("--admissions", "a b.csv")
    record = json.loads(empty.read("run.json"))
    assert (record["parameters"]["beds"], record["synthetic"]) == ({}, False)
    rows = list(csv.reader(empty.read("results/need.csv").splitlines()))
    assert [row[:2] for row in rows[1:]] == [["'=1+1", "3"], ["CON", "2"], ["../é:*", "8"]]


def test_no_site_left(desk):
    desk.write("short.csv", "site,los\nA,1\n")
    assert "A: too few stays" in desk.report("--admissions", "short.csv", status=2)


def test_a_site_that_the_data_lack_is_refused_even_when_nothing_reruns(desk):
    desk.edit("params/params.yml", "north", "nort")
    assert 'Did you mean "North"' in desk.report(status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", "absent.yml"], "absent.yml"),
        (["report", "--admissions", "absent.csv"], "absent.csv"),
        (["report", "--format", "odt"], "html"),
        (["report", "--from", "options"], "number"),
        (["report", "--from", "06", "--force"], "not allowed"),
        (["report", "--jobs", "0"], "positive"),
        (["report", "--out", "reports/frame.md"], "frame.md"),
        (["init", "params/params.yml"], "params.yml"),
    ],
)
def test_bad_arguments(desk, arguments, message):
    assert message in desk.run(*arguments, status=2)


def test_a_broken_notebook_is_named(desk):
    desk.write("notebooks/03_broken.ipynb", "{")
    assert "03_broken.ipynb cannot be read" in desk.report(status=2)


def test_init_restores_what_is_missing_and_keeps_edits(empty):
    empty.run("init", ".")
    empty.write("params/params.yml", "seed: 5\n")
    (empty.root / "notebooks" / "02_need.ipynb").unlink()
    said = empty.run("init", ".")
    assert [line for line in said.splitlines() if line.startswith("wrote")] == [
        "wrote notebooks/02_need.ipynb"
    ]
    assert (empty.root / "params" / "params.yml").read_text(encoding="utf-8") == "seed: 5\n"


def test_a_parameter_file_brings_its_workspace(desk, tmp_path):
    desk.edit("params/params.yml", "seed", "report: {title: From afar}\nseed")
    desk.report(desk.root / "params" / "params.yml", cwd=tmp_path)
    assert "From afar" in desk.read("run.json")
    assert not (tmp_path / "reports").exists()


def write_four_weeks(desk, site):
    rows = "".join(f"{site},2021-03-{day:02},2\n" for day in range(1, 29))
    desk.write(f"{site}.csv", "site,admission_date,los_days\n" + rows)


def test_check_takes_several_files(empty):
    for name in "AB":
        write_four_weeks(empty, name)
    found = json.loads(empty.run("check", "--json", "--admissions", "A.csv", "B.csv"))
    assert [(site["site"], site["stays"]) for site in found["sites"]] == [("A", 28), ("B", 28)]


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
@pytest.mark.parametrize("name", ["work", "results"])
def test_stays_and_exact_counts_are_private_even_in_a_folder_that_was_open(desk, name):
    assert stat.S_IMODE((desk.out / name).stat().st_mode) == 0o700
    (desk.out / name).chmod(0o755)
    desk.report()
    assert stat.S_IMODE((desk.out / name).stat().st_mode) == 0o700


def test_edits_and_new_notebooks_reach_the_report(desk, kernels):
    notebooks = desk.root / "notebooks"
    shutil.copy(notebooks / "06_total.ipynb", notebooks / "07_copy.ipynb")
    desk.edit("notebooks/07_copy.ipynb", "The total is", "The copy says")
    desk.add_notebook("03_all", "show(f'Seen {len(stage.gather(\"need\"))} sites.')", per_site=True)
    cells = [nbformat.v4.new_markdown_cell("A bare notebook has `{python} 6 / 2` cots.")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), notebooks / "08_bare.ipynb")
    said = desk.report("--format", "html", "--jobs", 2, "--site", "007", cwd=notebooks)
    page = " ".join(desk.read("report.html").split())
    for text in ("The total is 18.", "The copy says 18.", "Seen 2 sites.", "has 3 cots."):
        assert page.count(text) == 1, text
    assert "results/total.csv comes from 07_copy" in said
    assert len(desk.read("results/total.csv").splitlines()) == 2
    executed = nbformat.read(desk.out / "work/stages/07_copy/07_copy.ipynb", 4)
    nbformat.validate(executed)
    assert executed.metadata.papermill.parameters.run_dir == str(desk.out)


def test_choosing_sites_chooses_only_chapters(desk):
    before = desk.read("results/need.csv"), desk.read("results/total.csv")
    assert desk.ran("--site", " NORTH", "params/params.yml") == set()
    assert (desk.read("results/need.csv"), desk.read("results/total.csv")) == before
    record = json.loads(desk.read("run.json"))
    assert (record["sites"], record["chapters"]) == (["North", "007"], ["North"])
    assert 'Did you mean "North"' in desk.report("--site", "Nroth", status=2)
    assert "tiny" in desk.report("--site", "tiny", status=2)


def test_an_earlier_document_stays_only_while_it_is_current(desk, titles_only):
    desk.report("--format", "pdf")
    desk.report("--format", "html")
    assert desk.read("report.pdf") == "Bed capacity report"
    desk.edit("params/params.yml", "seed", "report: {title: Newer}\nseed")
    desk.report("--format", "html")
    assert not (desk.out / "report.pdf").exists()
    assert (desk.read("work/earlier/report.pdf"), desk.read("report.html")) == (
        "Bed capacity report",
        "Newer",
    )


def test_a_shared_file_and_a_value_that_may_be_absent(desk):
    sharing = (
        "some = stage.gather('some', default=None)\n"
        "stage.share('explore.html', f'é {some is None or list(some.site)}')"
    )
    desk.add_notebook("07_page", sharing)
    assert "explore.html" in desk.report().partition("Done:")[2]
    assert desk.read("explore.html") == "é True"
    desk.add_notebook("05_extra", "stage.save('some', pd.DataFrame({'a': [1]}), site='007')")
    desk.report()
    assert desk.read("explore.html") == "é ['007']"
    (desk.root / "notebooks" / "07_page.ipynb").unlink()
    desk.report()
    assert not (desk.out / "explore.html").exists()


def test_doubts_reach_their_own_site_and_every_later_notebook_that_runs_once(desk):
    doubting = "from nicucap import Doubt\nstage.doubt(Doubt(f'From {stage.site}.'))"
    listing = "stage.result(%r, pd.DataFrame({'whose': [str(d.site) for d in stage.doubts]}))"
    desk.add_notebook("03_all", doubting)
    desk.add_notebook("04_each", doubting, per_site=True)
    desk.add_notebook("05_each", listing % "each", per_site=True)
    desk.add_notebook("07_all", listing % "all")
    desk.report()
    assert desk.read("results/each.csv").split()[1:] == ["North,North", "007,007"]
    assert desk.read("results/all.csv").split()[1:] == ["None", "North", "007"]


def test_a_per_site_notebook_before_the_sites_are_known(desk):
    desk.add_notebook("00_early", per_site=True)
    assert "00_early.ipynb runs for each site" in desk.report(status=2)


def test_the_parameters_may_name_a_site_that_is_later_dropped(desk):
    desk.add_notebook("01_z_fewer", "stage.set_sites(['007'])")
    desk.report()
    assert desk.read("results/total.csv").splitlines()[1] == "14,{'North': 4}"


@pytest.mark.parametrize("format", ["html", "pdf", "none"])
def test_the_what_if_page_links_only_to_a_report_that_was_made(desk, titles_only, format):
    made = [] if format == "none" else [f"report.{format}"]
    desk.add_notebook(
        "07_page", """stage.share("explore.html", '<a href="report.html">Back</a>')"""
    )
    desk.report("--format", format)
    assert desk.read("explore.html") == "".join(f'<a href="{name}">Back</a>' for name in made)


def test_an_extract_may_be_named_from_the_home_folder(desk, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(desk.root))
    desk.write("mine.csv", "site,los\nA,1\nA,2\n")
    assert "02_need for A" in desk.ran("--admissions", "~/mine.csv")
