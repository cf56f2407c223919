"""Edits carried from one release's notebook into the next's."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_markdown_cell

from nicucap.upgrading.merge import merge_cells, merge_lines
from nicucap.upgrading.upgrade import Plan
from nicucap.workspace.files import replace_files
from nicucap.workspace.releases import RECORD, cell_fingerprint

BASE = {"a": "one\ntwo\nthree", "b": "four", "c": "five"}


def cells(sources):
    return [new_code_cell(source, id=key) for key, source in sources.items()]


def released(base):
    return {cell.id: cell_fingerprint(cell) for cell in base}


def merged(own, new, with_texts=True):
    base, result = cells(BASE), cells(new)
    left = list(merge_cells(released(base), base if with_texts else [], cells(own), result))
    return [cell["source"] for cell in result], left


@pytest.mark.parametrize(
    ("own", "new", "expected"),
    [
        ("a X b c", "a b c Y", "a X b c Y"),
        ("a X c", "a X c", "a X c"),
        ("a b X c", "a Y c", "a Y X c"),
        ("a X c", "a Y c", None),
        ("a X c", "a c", None),
        ("a b c X", "a b c Y", None),
    ],
)
def test_lines(own, new, expected):
    assert merge_lines(["a", "b", "c"], own.split(), new.split()) == (expected and expected.split())


def test_two_changes_to_one_line_are_never_blended():
    line = "beds = quantile(census, 0.95, method='higher')"
    assert merge_lines([line], [line.replace("0.95", "0.9")], [line.replace("beds", "n")]) is None


def test_edits_additions_and_deletions_follow_their_cells():
    own = {"a": "ONE\ntwo\nthree", "b": "four", "mine": "mine"}
    new = {"b": "four!", "a": "one\ntwo\nTHREE", "c": "five", "d": "six"}
    assert merged(own, new) == (["four!", "mine", "ONE\ntwo\nTHREE", "six"], [])


def test_what_cannot_be_carried_is_named_by_its_cell():
    own = {"a": "one\nmine\nthree", "b": "four", "mine": "added"}
    sources, left = merged(own, {"a": "one\ntheirs\nthree", "c": "five!"})
    assert sources == ["one\ntheirs\nthree", "five!"]
    assert [edit.split(",")[0] for edit in left] == [
        "you wrote or edited cell 1",
        "you wrote or edited cell 3",
        "you deleted what was cell 3",
    ]
    assert "order" in merged({key: BASE[key] for key in "bac"}, BASE)[1][0]


def test_cells_whose_ids_a_tool_has_changed_are_not_doubled():
    own = {"0": BASE["a"], "1": "FOUR", "2": BASE["c"], "3": BASE["c"]}
    assert merged(own, BASE | {"a": "one!"}) == (["one!", "FOUR", "five", "five"], [])


def test_without_the_released_text_only_cells_that_the_release_left_alone_are_merged():
    own = BASE | {"a": "ONE\ntwo\nthree", "b": "FOUR"}
    sources, left = merged(own, BASE | {"a": "one\ntwo\nTHREE"}, with_texts=False)
    assert (sources, len(left)) == (["one\ntwo\nTHREE", "FOUR", "five"], 1)


def test_the_releases_tags_and_the_analysts_text_are_both_kept():
    base, own = ([new_markdown_cell(text, id="a")] for text in "AB")
    result = [new_markdown_cell("A", id="a", metadata={"tags": ["words"]})]
    assert list(merge_cells(released(base), base, own, result)) == []
    assert (result[0]["source"], result[0]["metadata"]["tags"]) == ("B", ["words"])


OWN = st.from_regex(r"[0-9]{2}_[a-z]{1,2}", fullmatch=True)


@given(st.sampled_from(["0.1.0", "0.2.0", "0.3.0"]), st.sets(OWN, max_size=14))
def test_own_notebooks_keep_their_order_and_run_after_all_that_they_ran_after(version, own):
    with TemporaryDirectory() as folder:
        files = {f"notebooks/{name}.ipynb": name.encode() for name in sorted(own)}
        replace_files(Path(folder), files | {RECORD: json.dumps({"version": version}).encode()})
        list((plan := Plan(Path(folder))).carry_edits())
    places = {content: name for name, content in plan.files.items()}
    assert sorted(files.values(), key=places.get) == [*files.values()]
    for name, content in files.items():
        before = [old for old in plan.released if old < name and "census" not in old]
        assert all(plan._heir(old) < int(places[content][10:12]) for old in before)
