"""What the reader asks when the parameters must say what a file means, and the one stop for it."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import yaml

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns, Reading
from nicucap.parameters.text import listing

WIDTH = 100
MOST_ROUNDS = 8
"""The most times that a file is read again, to find the questions behind those already found."""

Answer = tuple[str, Mapping[str, Any]]
"""A meaning in words, and the keys that choose it, such as `{"columns.site": "Ward"}`."""
Result = TypeVar("Result")
Told = TypeVar("Told", Columns, CensusColumns)


@dataclass(frozen=True)
class Question:
    """What was found, and the ways to read it. If one is `likely`, that is the first."""

    finding: str
    answers: Sequence[Answer]
    likely: bool = False


def _merged(old: Any, new: Any) -> Any:
    """Parameters with further keys. Lists are added to."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
    if isinstance(old, list | tuple) and isinstance(new, list):
        return [*old, *(item for item in new if item not in old)]
    return new


def _as_parameters(answers: Iterable[Answer]) -> dict[str, Any]:
    """Some answers as the groups of a parameter file."""
    groups: dict[str, Any] = {}
    for _, keys in answers:
        for key, value in keys.items():
            group, _, name = key.partition(".")
            groups = _merged(groups, {group: {name: value}})
    return groups


def in_one_line(keys: Mapping[str, Any]) -> str:
    """An answer's keys as they are typed in the parameter file."""
    groups = _as_parameters([("", keys)])
    text = yaml.safe_dump(groups, default_flow_style=True, allow_unicode=True, width=10**6)
    return text.strip()[1:-1]


class QuestionsError(InputError):
    """The stop for a file that can be read in several ways.

    `described` has lines on the file's columns, and `ignored` the headers already under `ignore`.
    """

    def __init__(
        self, questions: Sequence[Question], described: str = "", ignored: Sequence[str] = ()
    ) -> None:
        super().__init__(questions, described, ignored)
        self.questions, self.described = questions, described
        self.block = _as_parameters(own.answers[0] for own in questions if own.likely)
        """The likely answers, as groups of the parameter file."""
        for group in (group for group in self.block.values() if "ignore" in group):
            group["ignore"] = _merged(ignored, group["ignore"])

    def __str__(self) -> str:
        parts = ["The parameter file must say how the data are to be read."]
        for number, question in enumerate(self.questions, start=1):
            finding = f"{number}. {question.finding}"
            lines = [textwrap.fill(finding, WIDTH, subsequent_indent="   ", break_on_hyphens=False)]
            lines += [f"   - {what}: `{in_one_line(keys)}`" for what, keys in question.answers]
            parts.append("\n".join(lines))
        parts += filter(None, [self.described])
        if rest := [str(n) for n, own in enumerate(self.questions, start=1) if not own.likely]:
            parts.append(f"Put your own answer to {listing(rest)} in the parameter file.")
        if self.block:
            parts.append(
                "These are the likely answers. Check each, and add them to the parameter file\n"
                "(under the same keys, if it has them). `nicucap check --save` adds them for you."
            )
            parts.append(yaml.safe_dump(self.block, allow_unicode=True, sort_keys=False).rstrip())
        return "\n\n".join(parts)


def ask_which(finding: str, *answers: Answer, likely: bool = False) -> QuestionsError:
    """The stop for one question."""
    return QuestionsError([Question(finding, answers, likely)])


def asking_once(read: Callable[[Told, Reading], Result], columns: Told, reading: Reading) -> Result:
    """What `read` gives, or else one stop with all its questions.

    One answer can bring up the next question, so the reading goes on under each first answer, only
    to find what else it would ask.
    """
    asked: list[Question] = []
    described, ignored = "", columns.ignore
    for _ in range(MOST_ROUNDS):
        try:
            result = read(columns, reading)
        except QuestionsError as stop:
            new = [question for question in stop.questions if question not in asked]
            asked, described = asked + new, described or stop.described
            told = _as_parameters(question.answers[0] for question in new if question.answers)
            if not told:
                break
            columns = _amended(columns, told.get("columns") or told.get("census_columns", {}))
            reading = _amended(reading, told.get("reading", {}))
        except InputError:
            if not asked:
                raise
            break
        else:
            if not asked:
                return result
            break
    raise QuestionsError(asked, described, ignored)


def _amended(group: Any, keys: Mapping[str, Any]) -> Any:
    """A group of parameters with further keys."""
    return type(group)(**_merged(group.model_dump(exclude_unset=True), keys))
