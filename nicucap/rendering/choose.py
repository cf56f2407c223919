"""Which program renders the report."""

import shutil

from nicucap.errors import InputError


def choose_renderer(asked: str) -> str:
    """Turn "auto", "quarto" or "pandoc" into the renderer to use: Quarto if it is on PATH."""
    if asked not in ("auto", "quarto", "pandoc"):
        raise InputError(f"There is no renderer called {asked!r}. Use auto, quarto or pandoc.")
    if asked != "pandoc" and shutil.which("quarto"):
        return "quarto"
    if asked == "quarto":
        raise InputError(
            "Quarto was asked for, but there is no `quarto` on PATH. "
            "Install Quarto, or use --renderer pandoc, which needs nothing more."
        )
    return "pandoc"
