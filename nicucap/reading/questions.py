"""The one stop for everything that the parameters must say of a file."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd
import yaml

from nicucap.core.errors import InputError
from nicucap.parameters.text import listing
from nicucap.reading.job import Answer, Job, Question
from nicucap.reading.tables.roles import possible_roles

WIDTH = 100
MOST_ROUNDS = 8
"""The most times that a file is read again, to find the questions behind those already found."""
MOST_DESCRIBED = 60
"""The most columns of one table that a stop lists."""
Result = TypeVar("Result")


class QuestionsError(InputError):
    """The stop for a file that can be read in several ways."""

    block: dict[str, Any] = {}
    """The likely answers, as groups of the parameter file."""


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows as lines, in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _merged(old: Any, new: Any) -> Any:
    """Parameters with further keys. Lists are added to."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
    both_lists = isinstance(old, list | tuple) and isinstance(new, list)
    return list(dict.fromkeys([*old, *new])) if both_lists else new


def _amended(group: Any, keys: dict[str, Any]) -> Any:
    """A group of parameters with further keys."""
    return type(group)(**_merged(group.model_dump(exclude_unset=True), keys))


def _as_parameters(answers: Iterable[Answer], job: Job) -> dict[str, Any]:
    """Some answers as the groups of a parameter file."""
    groups: dict[str, Any] = {}
    for key, value in (pair for _, keys in answers for pair in keys.items()):
        group = "reading" if key in type(job.reading).model_fields else job.group
        groups = _merged(groups, {group: {key: value}})
    return groups


def _described(job: Job) -> str:
    """Each column of the table in question, with a few values and the role that it might have."""
    for table in (own for own in job.tables if own.label in job.questions[0].finding):
        rows = [("Header", "Some values", "Might be")]
        for column in list(table.columns.values())[:MOST_DESCRIBED]:
            rows.append((column.header[:40], column.examples(), possible_roles(column, job)))
        return "\n  ".join([f"The columns of {table.label}:", *aligned(rows)])
    return ""


def _stop(questions: Sequence[Question], described: str, job: Job) -> QuestionsError:
    """The stop for some questions, which ends in the block of likely answers."""
    parts = ["The parameter file must say how the data are to be read."]
    for number, question in enumerate(questions, start=1):
        finding = f"{number}. {question.finding}"
        lines = [textwrap.fill(finding, WIDTH, subsequent_indent="   ", break_on_hyphens=False)]
        for answer in question.answers:
            keys = _as_parameters([answer], job)
            typed = yaml.safe_dump(keys, default_flow_style=True, allow_unicode=True, width=10**6)
            lines.append(f"   - {answer[0]}: `{typed.strip()[1:-1]}`")
        parts.append("\n".join(lines))
    parts += filter(None, [described])
    if rest := [str(n) for n, own in enumerate(questions, start=1) if not own.likely]:
        parts.append(f"Put your own answer to {listing(rest)} in the parameter file.")
    if block := _as_parameters([own.answers[0] for own in questions if own.likely], job):
        for group in (group for group in block.values() if "ignore" in group):
            group["ignore"] = _merged(job.told.ignore, group["ignore"])
        parts.append("Check these likely answers, and add them. `nicucap check --save` adds them.")
        parts.append(yaml.safe_dump(block, allow_unicode=True, sort_keys=False).rstrip())
    stop = QuestionsError("\n\n".join(parts))
    stop.block = block
    return stop


def asking_once(read: Callable[[Job], Result], first: Job) -> Result:
    """What `read` gives, or else one stop with all its questions.

    One answer can bring up the next question, so the reading goes on under each first answer, only
    to find what else it would ask.
    """
    asked: list[Question] = []
    job, described = first, ""
    for _ in range(MOST_ROUNDS):
        try:
            with pd.option_context("mode.copy_on_write", True):
                result = read(job)
            if not (asked or job.questions):
                return result
        except InputError:
            if not (asked or job.questions):
                raise
        if not (new := [question for question in job.questions if question not in asked]):
            break
        asked, described = asked + new, described or _described(job)
        job.tables.clear()
        answers = _as_parameters([own.answers[0] for own in new if own.answers], job)
        told = _amended(job.told, answers.get(job.group, {}))
        job = Job(told, _amended(job.reading, answers.get("reading", {})), job.levels)
    raise _stop(asked, described, first)
