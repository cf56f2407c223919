"""Which cells the backtest repeats, and what they can reach."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from nicucap.method import Method, shipped_method
from nicucap.model.planning.backtest import CannotRepeat
from nicucap.workspace.folders import bundled, notebook_files
from tools import shipped
from tools.simulation import Unit

HISTORY = Unit(2, "light", 120, 1).history()
OPEN = "import nicucap as nc\nstage = nc.open_stage(\n    '25_own', params_file, run_dir, site\n)"


def with_own_notebook(folder, *cells):
    """The method, with the analyst's own notebook after the rates. Each cell is code, then tags."""
    notebook = new_notebook(cells=[new_markdown_cell("Mine", metadata={"tags": ["backtest:both"]})])
    notebook.cells += [new_code_cell(code, metadata={"tags": list(tags)}) for code, *tags in cells]
    nbformat.write(notebook, folder / "25_own.ipynb")
    paths = [*notebook_files(bundled() / "notebooks"), folder / "25_own.ipynb"]
    return Method.read(sorted(paths, key=lambda path: path.name))


def test_the_record_of_the_shipped_method_is_that_of_the_notebooks():
    bundle = Method.read(notebook_files(bundled() / "notebooks"))
    assert bundle == shipped_method(), "run `python -m tools.shipped`"


def test_a_comment_is_no_edit():
    steps = [step._replace(code=f"# Mine\n{step.code}") for step in shipped_method().steps]
    assert not Method(tuple(steps)).edited


def test_a_tagged_notebook_of_ones_own_is_repeated_unseen_up_to_the_tag_that_ends_it(
    tmp_path, capsys
):
    method = with_own_notebook(
        tmp_path,
        ("site = 1 / 0", "parameters"),
        (OPEN,),
        ("1 / 0", "hide", "explore"),
        ("rates = stage.load('rates')\nrates['admission_rate'] *= 2\nprint(site, rates)",),
        ("stage.save('rates', rates)",),
        ("1 / 0", "backtest:off"),
        ("1 / 0",),
    )
    doubled = method.fit(HISTORY).demand().mean / shipped.calibrated(HISTORY).demand().mean
    assert method.edited and doubled == pytest.approx(2) and not capsys.readouterr().out


@pytest.mark.parametrize("code", ["stage.load('yearly')", "stage.history(recorded=True)"])
def test_a_repeated_cell_cannot_reach_the_whole_history(tmp_path, code):
    with pytest.raises(CannotRepeat, match="25_own"):
        with_own_notebook(tmp_path, (OPEN,), (code,)).fit(HISTORY)
