"""When one kernel may run several stages, and how it is put back between them.

A result must not depend on what its kernel ran before. So a kernel is kept only after code that
calls nothing but nicucap, pandas, numpy and a few pure modules, and touches none of their settings.
This guards against accidents: a notebook that hides what it does can get past it.
"""

import ast
import gc
import re
import sys
import threading
from functools import cache

import psutil

_PURE = {
    *("nicucap", "numpy", "pandas"),
    *("collections", "dataclasses", "datetime", "functools", "itertools", "math", "re"),
}
_REACHES_OUT = {
    *("__builtins__", "__import__", "compile", "delattr", "eval", "exec", "get_ipython"),
    *("getattr", "globals", "locals", "open", "setattr", "vars"),
}
_SHARED = re.compile(
    r"_.*|(?!NA$)[A-Z][A-Z0-9_]+|\*|register_\w+|(re)?set_option|option_context|options|seterr\w*"
    r"|setbufsize|set_printoptions|set_eng_float_format|set_bit_generator|mpl|rcParams|os|sys"
)
"""Private names, constants that could be changed in place, and the libraries' settings."""
_MOST_BYTES = 1e9
_PARSING = threading.Lock()
"""Python 3.11 can raise SystemError if two threads are in `ast.parse` at once."""


@cache
def nodes_of(code: str) -> tuple[ast.AST, ...] | None:
    """Every node of a notebook's code, or None if it is not plain Python."""
    try:
        with _PARSING:
            return tuple(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError, RecursionError):
        return None


def leaves_no_trace(code: str) -> bool:
    """Whether a notebook's code can change nothing but its own variables."""
    nodes = nodes_of(code)
    return nodes is not None and all(map(_harmless, nodes))


def _harmless(node: ast.AST) -> bool:
    match node:
        case ast.Import(names=names):
            return all(alias.name.partition(".")[0] in _PURE for alias in names)
        case ast.ImportFrom(module=module, names=names):
            pure = (module or "").partition(".")[0] in _PURE
            return pure and not any(_SHARED.fullmatch(alias.name) for alias in names)
        case ast.Attribute(attr=name, ctx=use):
            return isinstance(use, ast.Load) and not _SHARED.fullmatch(name)
        case ast.Name(id=name):
            return name not in _REACHES_OUT
    return True


def put_back() -> None:
    """In a kernel: forget the stage that has ended. Raises if the kernel should not be kept."""
    from IPython import get_ipython

    # pandas can start pyplot, which hooks itself into the kernel for good.
    if "matplotlib_inline.backend_inline" in sys.modules:
        raise RuntimeError("pyplot has been used.")
    if shell := get_ipython():
        shell.reset()
    for name, module in list(sys.modules.items()):
        if name.startswith("nicucap."):
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()
    if matplotlib := sys.modules.get("matplotlib"):
        matplotlib.rc_file_defaults()
    if fonts := sys.modules.get("matplotlib.font_manager"):
        fonts.fontManager.ttflist[:] = {repr(f): f for f in fonts.fontManager.ttflist}.values()
    gc.collect()
    gc.freeze()
    if psutil.Process().memory_info().rss > _MOST_BYTES:
        raise RuntimeError("The kernel has grown large.")
