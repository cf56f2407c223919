"""Which notebook may start before an earlier one has ended.

What a notebook needs is only guessed from its code. The pipeline keeps an early result only if it
could be reused once the notebook's turn has come, so a wrong guess costs time and nothing else.
"""

import ast
import re
from dataclasses import dataclass
from functools import cache

from nicucap.running.kernels.keeping import leaves_no_trace, nodes_of

_MAY_WRITE = re.compile(r"to_\w+|tofile|dump|savefig|print_\w+|write\w*")
_DOUBTS = "<doubts>"


@dataclass(frozen=True)
class _Names:
    mentioned: frozenset[str]
    given: frozenset[str]
    contained: bool
    """Whether all that it does is done through nicucap, so that running it twice does no harm."""


@cache
def _names(code: str) -> _Names:
    nodes = nodes_of(code)
    if nodes is None:
        return _Names(frozenset(), frozenset(), contained=False)
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    mentioned, given, contained = set(texts), set(), leaves_no_trace(code)
    for node in nodes:
        match node:
            case ast.Call(func=ast.Attribute(attr="save" | "result"), args=[name, *_]):
                given |= {str(name.value)} if isinstance(name, ast.Constant) else texts
            case ast.Attribute(attr="doubt"):
                given.add(_DOUBTS)
            case ast.Attribute(attr="doubts"):
                mentioned.add(_DOUBTS)
            case ast.Attribute(attr=name) if _MAY_WRITE.fullmatch(name):
                contained = False
            case ast.Import(names=[ast.alias(name="nicucap")]):
                pass
            case ast.Import() | ast.ImportFrom():
                contained = False
    return _Names(frozenset(mentioned), frozenset(given), contained)


def may_overtake(code: str, earlier: list[str]) -> bool:
    """Whether a notebook with this code may run beside the unfinished ones before it."""
    own = _names(code)
    return own.contained and not any(own.mentioned & _names(other).given for other in earlier)
