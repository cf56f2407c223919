import shutil

import pytest


@pytest.fixture(scope="session", params=["pandoc", "quarto"])
def renderer(request):
    if request.param == "quarto" and not shutil.which("quarto"):
        pytest.skip("Quarto is not on PATH, so only Pandoc and Typst are tested")
    return request.param
