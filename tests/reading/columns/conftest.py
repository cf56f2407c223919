"""A synthetic extract, and the ways in which exports disguise one."""

import numpy as np
import pandas as pd
import pytest

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.extract import read_extract

START, END = pd.Timestamp("2024-01-01"), pd.Timestamp("2024-07-01")


def days(values):
    return pd.to_timedelta(np.rint(np.asarray(values) * 1440), "min")


class Export:
    """`truth` holds the stays, and `table` what is written. Each method adds a fault or a decoy."""

    def __init__(self, folder, seed=0, rate=2.0, sites=("North", "South"), twins=0.0, timed=True):
        self.folder, self.rng = folder, np.random.default_rng(seed)
        rng, count = self.rng, round(rate * (END - START).days)
        admitted = START + days(np.sort(rng.uniform(0, (END - START).days, count)))
        stays = pd.DataFrame(
            {
                "site": rng.choice(sites or ["Unit"], count),
                "admission_date": admitted,
                "discharge_date": admitted + days(0.1 + rng.gamma(1.5, 7, count)),
            }
        )
        stays = pd.concat([stays, stays[rng.random(count) < twins]]).sort_index(ignore_index=True)
        stays["discharge_date"] = stays["discharge_date"].where(lambda time: time < END)
        for name in () if timed else ("admission_date", "discharge_date"):
            stays[name] = stays[name].dt.normalize()
        self.truth, self.timed = stays, timed
        self.known = {"admitted": "admission_date", "discharged": "discharge_date", "site": "site"}
        self.known |= {"patient": "patient_id", "other_ends": "death_date"}
        self.table = stays.copy() if sites else stays.drop(columns="site")

    def _some(self, share):
        return self.rng.random(len(self.table)) < share

    def _after(self, name, most):
        return self.table[name] + days(self.rng.uniform(*sorted([0, most]), len(self.table)))

    def _choice(self, *values):
        return self.rng.choice(values, len(self.table))

    def hospital_dates(self):
        self.table["hospital_in"] = self._after("admission_date", -3)
        self.table["hospital_out"] = self._after("discharge_date", 3)

    def birth_date(self):
        self.table["date_of_birth"] = self._after("admission_date", -2).dt.normalize()

    def expected_discharge(self):
        self.table["expected_discharge"] = self._after("admission_date", 20)

    def treatment_dates(self):
        start, length = self.table["admission_date"], self.truth["discharge_date"]
        length = (length.fillna(END) - start).where(self._some(0.3))
        self.table["vent_start"], self.table["vent_end"] = start + length / 4, start + length / 2

    def extract_date(self):
        self.table["extracted"] = END

    def measurements(self):
        self.table["weight"] = self.rng.integers(500, 4500, len(self.table))
        self.table["apgar"] = self.rng.integers(1, 11, len(self.table))
        self.table["cost"] = self.rng.integers(30_000, 60_000, len(self.table))

    def flag(self):
        self.table["UTI"] = self._choice(0, 1)

    def doctors(self):
        self.table["Provider"] = self._choice("Dr A", "Dr B", "Dr C")

    def sources(self):
        self.table["Admission Location"] = self._choice("Theatre", "Labour ward", "Postnatal ward")

    def cots(self):
        """Each baby takes the first cot that is free."""
        free_from, cots = np.full(len(self.table), START), []
        for _, came, left in self.truth.fillna({"discharge_date": END}).itertuples(index=False):
            cots.append(np.argmax(free_from <= came))
            free_from[cots[-1]] = left
        return cots

    def ids(self):
        self.table["patient_id"] = [f"SYN{n:04}" for n in range(len(self.table))]

    def unrecorded_ids(self, filler="Not recorded"):
        self.ids()
        self.table.loc[self._some(0.2), "patient_id"] = filler

    def deaths(self):
        died = self._some(0.06)
        self.table["death_date"] = self.table["discharge_date"].where(died)
        self.table["discharge_date"] = self.table["discharge_date"].mask(died)

    def open_as(self, when="2024-08-15"):
        still_in = self.truth["discharge_date"].isna()
        self.table.loc[still_in, "discharge_date"] = pd.Timestamp(str(when))

    def repeats(self):
        self.ids()
        times = self.rng.choice([1, 2, 3], len(self.table), p=[0.55, 0.3, 0.15])
        self.table = self.table.loc[self.table.index.repeat(times)]

    def detail_rows(self):
        self.ids()
        details = self.table[["patient_id"]]
        self.table = pd.concat([self.table, details, details]).sort_index(kind="stable")

    def rename(self, **headers):
        self.table = self.table.rename(columns=headers)
        self.known = {role: headers.get(name, name) for role, name in self.known.items()}

    def read(self, file=None, columns=None, reading=None, **more):
        if file is None:
            file = self.folder / "export.csv"
            self.table.to_csv(file, index=False)
        return read_extract([file], Columns(**columns or {}), Reading(**reading or {}, **more))

    def is_right(self, extract, sites=True):
        names = ["site", "admitted", "discharged"][not sites :]
        want = self.truth.set_axis(["site", "admitted", "discharged"], axis=1)
        got, want = (t[names].sort_values(names, ignore_index=True) for t in (extract.stays, want))
        return got.equals(want.astype(got.dtypes))

    def check(self, *file, **keys):
        extract = self.read(*file, **keys)
        assert self.is_right(extract) and extract.set_aside.empty
        return extract

    def offers(self, **keys):
        """The parameters that a stop offers."""
        with pytest.raises(InputError) as stop:
            self.read(**keys)
        return self.advice.offers(stop.value)

    def follow(self, **keys):
        """Check that the block in a stop, pasted as it is, gives the truth."""
        with pytest.raises(InputError) as stop:
            self.read(**keys)
        return self.check(**keys, **self.advice.block(stop.value))

    def settle(self):
        """The answers under which the table is read rightly; none if it asks nothing."""
        return self.advice.settle(self.read, self.is_right, self.known)


@pytest.fixture
def export(tmp_path, advice):
    def make(*seed, **kind):
        own = Export(tmp_path, *seed, **kind)
        own.advice = advice
        return own

    return make
