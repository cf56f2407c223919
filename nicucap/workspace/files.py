"""Safe names for files, the digests by which changes are seen, and replacing several at once."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_fixed

patiently = Retrying(
    retry=retry_if_exception_type(PermissionError),
    stop=stop_after_attempt(25),
    wait=wait_fixed(0.2),
    reraise=True,
)
"""Calls a function until its file is free. On Windows a virus scanner holds new files briefly."""

PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9_-]{0,40}")
"""A name that is valid on every file system."""


def slug(text: str) -> str:
    """The text's Latin letters and digits, in lower case, with hyphens between its words."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", letters))


def safe_name(text: str) -> str:
    """A short name that is valid, and distinct from any other text's, on any file system."""
    return text if PLAIN_NAME.fullmatch(text) else f"{slug(text)[:20] or 'x'}-{digest(text)[:8]}"


def digest(value: Any) -> str:
    """SHA-256 of bytes, or of anything else as JSON, in which a path stands for its content."""
    if not isinstance(value, bytes):
        value = json.dumps(value, default=_described).encode()
    return hashlib.sha256(value).hexdigest()


def _described(value: Any) -> Any:
    if isinstance(value, Path):
        return [value.name, digest(content_of(value))]
    return str(value)


def content_of(path: Path) -> bytes | None:
    """A file's bytes, or None if there is no such file."""
    return patiently(path.read_bytes) if path.is_file() else None


def replace_files(root: Path, files: Mapping[str, bytes | None]) -> None:
    """Give each file its content, or remove it for None. After any failure, all are as they were.

    Everything that needs room on the disk is written before the first file is replaced.
    """
    with ExitStack() as tidy, ExitStack() as undo:
        for name, content in files.items():
            if content is not None:
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                tidy.callback((root / f"{name}.nicucap-new").unlink, missing_ok=True)
                (root / f"{name}.nicucap-new").write_bytes(content)
        for name, content in files.items():
            if (root / name).is_file():
                old = patiently((root / name).replace, root / f"{name}.nicucap-old")
                tidy.callback(old.unlink, missing_ok=True)
                undo.callback(old.replace, root / name)
            if content is not None:
                patiently((root / f"{name}.nicucap-new").replace, root / name)
                undo.callback((root / name).unlink)
        undo.pop_all()
