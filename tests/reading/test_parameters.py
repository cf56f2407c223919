"""The parameter file, the births table and the check."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Columns, Reading
from nicucap.parameters.load import input_files, load_parameters
from nicucap.parameters.schema import Parameters
from nicucap.parameters.sites import match_site, resolve_sites
from nicucap.reading.births import read_births
from nicucap.reading.check import run_check

BIRTHS = {2019: 15200, 2020: 14980, 2021: 15310}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", admissions=()):
        (tmp_path / "p.yml").write_bytes(text.encode(encoding))
        return load_parameters(tmp_path / "p.yml", admissions)

    return load


def test_no_file_or_an_empty_one_gives_the_defaults(load):
    assert load_parameters(None) == load("# nothing\n") == load("risk:\nbeds:\n") == Parameters()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(load, encoding):
    assert load("beds:\r\n  Hôtel-Dieu: 12\r\n", encoding).beds == {"Hôtel-Dieu": 12}


def test_names_stay_as_typed(load):
    names = ["007", "NO", "1e3", "1.10", "null", "2024-01-01", "12:30", "0x1F"]
    params = load(
        "beds:\n"
        + "".join(f"  {name}: 010\n" for name in names)
        + f"network: {{groups: {{on: [{', '.join(names)}]}}}}\nreport: {{period: 2024.10}}"
    )
    assert params.beds == dict.fromkeys(names, 10)
    assert params.network.groups == {"on": tuple(names)}
    assert params.report.period == "2024.10"


def test_aliases_and_merges_work(load):
    params = load(
        "scenarios:\n  a: &a {births: low, changes: {admissions: 2}}\n  b: {<<: *a, births: high}"
    )
    assert (params.scenarios["b"].births, params.scenarios["b"].changes[0].admissions) == (
        "high",
        2,
    )


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    "text, message",
    [
        ("beds:\n  A: 1\n  A: 2", "line 3: `A` is given twice"),
        ("bed: {A: 1}", "Did you mean `beds`"),
        ("scenarios: {x: {changes: [{mean_sty: 1}]}}", "scenarios.x.changes.mean_sty.*`mean_stay`"),
        ("scenarios: {x: {moves: {form: A, to: B, share: 1}}}", "Did you mean `from`"),
        ("date_order: day_first", "reading.date_order`: check the indentation"),
        (
            "risk: {alpha: 5}",
            "`risk.alpha` is 5, but it must be less than or equal to 0.5.*0.05 for 5%",
        ),
        ("risk: {alpha: 5%}", "must be a number. Write it like 0.05"),
        ("risk: {gamma: .nan}", "must be a number"),
        ("risk: {alpha: []}", "empty list"),
        ("seed: true", "`seed` is true, but it must be a whole number"),
        ("beds: {A: yes}", "whole number"),
        ("beds: {A: }", "`beds.A` is empty"),
        ("beds: 12", "group of indented"),
        ("lead: publishd", "Did you mean published"),
        ("reading: {time_zone: Calgary}", "not a time zone"),
        ("reading: {encoding: ansi2}", "not an encoding"),
        ("reading: {start: 1/2/2020}", "2024-03-31"),
        ("reading: {start: 0}", "2024-03-31"),
        ("format_version: 2\nnew_key: 1", "Upgrade nicucap"),
        ("beds:\n\tA: 1", "line 2.*not tabs"),
        ('admissions: "C:\\Users\\x.csv"', "Windows path"),
        ("admissions: p.yaml", "does not exist. Did you mean p.yml"),
        ("births: {2020: 15,200}", "200 where a year should be"),
        ("births: {2020: many}", "`births.2020` is many, but it must be a number"),
        ("births: {file: b.csv}", "`births.file`: the file .*b.csv does not exist"),
        ("projection: {drift: {A: 3}}", "^p.yml: `projection.drift.A` is 3"),
        ("scenarios: {x: {beds: {A: {special: a}}}}", "^p.yml: `scenarios.x.beds.A.special` is a"),
        ("from_weeks: 27", r"`network.designations.\*.from_weeks`: check the indentation"),
        ("'[one]': 1", "not a known key"),
        ("site,admission_date\nA,2020-01-01", "--admissions"),
        pytest.param(BOMB, "expands past the limit", id="aliases"),
        ("a: &a [*a]", "expands past the limit"),
        pytest.param("a: " + "[" * 5000, "limit of 20 levels", id="deep"),
        pytest.param("#" * 300_000, "over the limit", id="large"),
    ],
)
def test_faults_are_explained(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_paths(load, tmp_path, monkeypatch):
    folder = tmp_path / "data [old]"
    folder.mkdir()
    a, b, births, *_ = files = [
        folder / n for n in ("a.csv", "b.xlsx", "n.csv", "~$b.xlsx", "x.md")
    ]
    for file in files:
        file.touch()
    params = load("admissions: data [old]\nbirths: data [old]\\n.csv")
    assert input_files(params) == [a, b, births] and params.admissions == (a, b)
    monkeypatch.chdir(folder)
    assert load("admissions: absent.csv", admissions=[Path("*.xlsx")]).admissions == (b,)


def test_loading_imports_no_pandas():
    code = "import sys, nicucap.parameters.load, nicucap.parameters.sites; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "numpy"} & set(modules)


def test_site_names_are_respelt_everywhere(load):
    params = load(
        "beds: {site1: 3, 7: 4}\ntransfers: {rules: {from: SITE 1, to: 07}}\n"
        "network: {groups: {g: [site 1]}}\n"
        "scenarios: {s: {changes: {sites: site 1}, moves: {from: 7, to: site 1, share: 0.5}}}"
    )
    params = resolve_sites(params, ["Site 1", "007"])
    [rule], scenario = params.transfers.rules, params.scenarios["s"]
    assert params.beds == {"Site 1": 3, "007": 4}
    assert (rule.origin, rule.to) == ("Site 1", ("007",))
    assert params.network.groups["g"] == scenario.changes[0].sites == ("Site 1",)
    assert (scenario.moves[0].origin, scenario.moves[0].to) == ("007", "Site 1")


def test_an_unknown_or_repeated_site_is_refused(load):
    with pytest.raises(InputError, match='--site names the site "Nrth".*Did you mean "North"'):
        match_site("Nrth", ["North", "South"], "--site")
    with pytest.raises(InputError, match="twice"):
        resolve_sites(load("beds: {North: 1, NORTH: 2}"), ["North"])


@pytest.mark.parametrize(
    "text, encoding",
    [
        ("year,births\n2019,15200\n2020,14980\n2021,15310", "utf-8"),
        (
            'Births\n\nYear,Live births,Birth rate\n2021,"15,310",9.1\n'
            '2019,"15,200",9.0\n2020,"14,980",8\nTotal,"45,490",',
            "utf-16",
        ),
        ("Année;Naissances\r\n2019;15\xa0200\r\n2020;14.980\r\n2021;15'310", "cp1252"),
        ("year,births\n2019,1.52E+04\n2020,1.498e4\n2021,15310.0", "utf-8"),
        ("Year\tBirths\n2019/20\t15200\n2020/21\t14980\n2021/22\t15310", "utf-8-sig"),
        ("Year,2019,2020,2021\nBirths,15200,14980,15310", "utf-8"),
    ],
)
def test_births_tables(tmp_path, text, encoding):
    (tmp_path / "births.csv").write_bytes(text.encode(encoding))
    pd.testing.assert_frame_equal(read_births(tmp_path / "births.csv"), read_births(BIRTHS))


def test_births_in_a_workbook_that_look_like_years(tmp_path):
    births = {2019: 2010, 2020: 1995, 2021: 2020}
    table = pd.DataFrame({"Births": births.values(), "Year": births.keys()})
    table.to_excel(tmp_path / "births.xlsx", index=False)
    assert read_births(tmp_path / "births.xlsx")["births"].tolist() == list(births.values())


def test_a_missing_year_is_interpolated_and_flagged(load):
    births = read_births(load("births:\n  2019: 15,000\n  2020:\n  2022: 15.300").births)
    assert births.to_dict("list") == {
        "year": [2019, 2020, 2021, 2022],
        "births": [15000, 15100, 15200, 15300],
        "interpolated": [False, True, True, False],
    }
    assert list(read_births(None)) == list(births) and read_births(None).empty


@pytest.mark.parametrize(
    "text, message",
    [
        ("year,births\n2019,15,200\n2020,14,980", "row 2 has more cells"),
        ("year,births\n2019,15200\n2019,300", "second number"),
        ("year,births\n2019,15200\n2020,lots", 'has "lots"'),
        ("2019,15200\n2020,14980", "no column of years under a header"),
        ("year,births\n2019,15200\n2020,1498", "lost digit"),
        ("year,north,south\n2019,15200,100", "north, south"),
        ("a,b\nc,d", "no column of years"),
    ],
)
def test_faulty_births_tables(tmp_path, text, message):
    (tmp_path / "births.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_births(tmp_path / "births.csv")


def test_check(desk, load):
    extra = [["New", "2022-12-20", ""], ["Site 2", "2021-06-10", "2021-06-08"]]
    file = desk.text(desk.rows() + extra)
    params = load("beds: {site 2: 9, new: 2}\nbirths: {2020: 1000, 2022: 1100}", admissions=[file])
    found = json.loads(run_check(params, as_json=True))
    sites = {site["site"]: site for site in found["sites"]}
    for name, stays in desk.with_lengths("los").groupby("site"):
        assert (
            sites[name].items()
            >= {
                "stays": len(stays),
                "open_stays": stays["los"].isna().sum(),
                "first_admission": f"{stays['admission_date'].min():%Y-%m-%d}",
                "last_admission": f"{stays['admission_date'].max():%Y-%m-%d}",
            }.items()
        )
        assert sites[name]["mean_los"] == pytest.approx(stays["los"].mean())
    assert sites["New"]["mean_los"] is None
    assert found["set_aside"] == {"Negative stay": 1}
    text = run_check(params, as_json=False)
    for line in ("New .* under eight weeks", "Negative stay .* 903", "births .* 2021"):
        assert re.search(line, text)
    with pytest.raises(InputError, match='Did you mean "Site 2"'):
        run_check(load("beds: {Sight 2: 9}", admissions=[file]), as_json=False)


def test_every_key_is_documented():
    docs = Path(__file__).parents[2] / "docs"
    text = "".join((docs / page).read_text(encoding="utf-8") for page in ("data.md", "reading.md"))
    wanted = [f"`{key}`" for key in (*Columns.model_fields, *Reading.model_fields)]
    assert [item for item in wanted if item not in text] == []
