import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
import yaml

from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.extract import read_extract

SITES = ["Sainte-Thérèse", "Site 2", "Site 10"]
HEADERS = ["site", "admission_date", "discharge_date"]


def offers(stop):
    """The parameters of each answer that a stop offers, read from its message."""
    return [
        yaml.safe_load(f"{{{keys}}}") for keys in re.findall(r"(?m)^   - .*: `(.*)`$", str(stop))
    ]


class Desk:
    """Writes synthetic stays to files in various forms, and reads them back."""

    offers = staticmethod(offers)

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
