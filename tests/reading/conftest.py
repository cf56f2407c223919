import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
import yaml

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.extract import read_extract
from nicucap.reading.questions import QuestionsError

SITES = ["Sainte-Thérèse", "Site 2", "Site 10"]
HEADERS = ["site", "admission_date", "discharge_date"]


class Advice:
    """Follows a stop's advice as a user would: from the words of its message."""

    @staticmethod
    def offers(stop):
        """The parameters of each answer that is offered."""
        lines = re.findall(r"(?m)^   - .*: `(.*)`$", str(stop))
        return [yaml.safe_load(f"{{{keys}}}") for keys in lines]

    @staticmethod
    def block(stop):
        """The block to paste, which ends the message."""
        found = re.search(r"(?ms)^(columns|census_columns|reading):$.*", str(stop))
        return yaml.safe_load(found[0]) if found else {}

    def added(self, keys, more):
        if isinstance(keys, dict) and isinstance(more, dict):
            return keys | {key: self.added(keys.get(key), value) for key, value in more.items()}
        return [*keys, *more] if isinstance(keys, list) and isinstance(more, list) else more

    def settle(self, read, is_right, known=None):
        """The parameters under which `read(**keys)` is right, found only among the answers offered.

        It fails if the file is misread unaided, or if no answers lead to the right result. A user
        who has the `known` columns takes answers that agree with them, and else ignores a column.
        """

        def unlike_known(answer):
            columns = {r: h for r, h in answer.get("columns", {}).items() if r != "ignore"}
            agrees = all(known.get(role) in (h, h[0]) for role, h in columns.items())
            return "reading" in answer and answer["reading"] != {"shape": "stays"} or not agrees

        waiting = [(0, {})]
        for _ in range(40):
            assert waiting, "No answer that is offered is right."
            cost, keys = waiting.pop(min(range(len(waiting)), key=lambda at: waiting[at][0]))
            try:
                if is_right(read(**keys)):
                    return keys
                assert keys, "It was misread with no question."
            except QuestionsError as stop:
                first = self.offers(str(stop).split("\n\n")[1])
                first = sorted(first, key=unlike_known) if known else first
                waiting[:0] = [(cost + n, self.added(keys, one)) for n, one in enumerate(first)]
            except InputError:
                if not keys:
                    raise
        pytest.fail("The right answers were not found.")


@pytest.fixture(scope="session")
def advice():
    return Advice()


class Desk:
    """Writes synthetic stays to files in various forms, and reads them back."""

    offers = staticmethod(Advice.offers)

    def __init__(self, folder):
        self.folder = folder
        rng = np.random.default_rng(1)
        minutes = np.sort(rng.integers(0, 730 * 1440, 900))
        admitted = pd.Timestamp("2021-01-01") + pd.to_timedelta(minutes, "min")
        discharged = admitted + pd.to_timedelta(rng.integers(1, 2000, 900) * 15, "min")
        self.stays = pd.DataFrame(
            {
                "site": rng.choice(SITES, 900),
                "admission_date": admitted,
                "discharge_date": discharged.where(discharged < "2023-01-01"),
            }
        )

    def rows(self, stays=None, when="%Y-%m-%d %H:%M"):
        """The header and the rows as text. `when` is a format or a function."""
        stays = self.stays if stays is None else stays

        def cell(value):
            if pd.isna(value):
                return ""
            if isinstance(value, pd.Timestamp):
                return when(value) if callable(when) else value.strftime(when)
            return str(value)

        return [list(stays), *([cell(v) for v in row] for row in stays.itertuples(index=False))]

    def text(self, rows, name="stays.csv", encoding="utf-8", separator=",", end="\n"):
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=separator, lineterminator=end).writerows(rows)
        (self.folder / name).write_bytes(buffer.getvalue().encode(encoding))
        return self.folder / name

    def read(self, source, columns=None, **reading):
        """Read a frame, rows of text, a file or a tuple of files."""
        source = self.rows(source) if isinstance(source, pd.DataFrame) else source
        source = self.text(source) if isinstance(source, list) else source
        files = source if isinstance(source, tuple) else [source]
        return read_extract(files, Columns(**columns or {}), Reading(**reading))

    def same(self, source, clean=None, columns=None, **reading):
        """Assert that a form gives what the clean file gives."""
        got = self.read(source, columns, **reading)
        want = self.read(self.text(self.rows(clean), "clean.csv"))
        pd.testing.assert_frame_equal(got.stays, want.stays)
        assert got.windows == want.windows
        assert got.set_aside.empty
        return got

    def dates_only(self):
        return self.stays.assign(**{h: self.stays[h].dt.normalize() for h in HEADERS[1:]})

    def with_lengths(self, header, per_day=1, stays=None):
        stays = self.stays if stays is None else stays
        days = (stays["discharge_date"] - stays["admission_date"]) / pd.Timedelta(days=1)
        return stays.assign(**{header: days * per_day})


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    return Desk(tmp_path_factory.mktemp("extract"))
