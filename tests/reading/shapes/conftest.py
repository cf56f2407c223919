"""A synthetic hospital, and the shapes in which its stays or its census may be exported."""

import numpy as np
import pandas as pd
import pytest

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.census import read_census
from nicucap.reading.extract import read_extract

DAY = pd.Timedelta(days=1)
START = pd.Timestamp("2022-01-01")
HEADERS = {
    "site": ["site", "Unit", "Hospital", "Standort", "Hôpital", "careunit"],
    "id": ["patient_id", "MRN", "Baby ID", "subject_id", "Fallnummer", "Token", None],
    "event": ["event_type", "Action", "Bewegung", "Mouvement", "Status", None],
    "when": ["event_time", "Timestamp", "Zeitpunkt", "Date", "Fecha", None],
    "recorded": ["recorded_time", "Entered", "Erfasst am", None],
    "period": ["report_month", "Return", "Berichtsmonat", "File", None],
    "day": ["date", "Datum", "Day", "Fecha", None],
    "occupied": ["occupied", "Census", "Belegt", "Camas ocupadas"],
    "beds": ["beds", "Cots open", "Betten", "Capacity"],
}
"""None stands for a meaningless header."""
PAIRS = [("admission_date", "discharge_date"), ("intime", "outtime"), ("Aufnahme", "Entlassung")]
EVENTS = [
    ("Admission", "Transfer", "Discharge"),
    ("IN", "MOVE", "OUT"),
    ("A01", "A02", "A03"),
    ("Aufnahme", "Verlegung", "Entlassung"),
    ("Entrée", "Mutation", "Sortie"),
    ("Tulo", "Siirto", "Lähtö"),
    ("1", "2", "3"),
]
PARTS = [
    ("adm_day", "adm_month", "adm_year", "dis_day", "dis_month", "dis_year"),
    ("AdmitDD", "AdmitMM", "AdmitYYYY", "DischDD", "DischMM", "DischYYYY"),
    ("Day in", "Month in", "Year in", "Day out", "Month out", "Year out"),
]
FORMS = ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d%b%y:%H:%M:%S"]


class Hospital:
    """`stays` and `census` are the truth. Each shape's method returns a table to write."""

    def __init__(self, folder, advice, seed, sites=None):
        self.advice = advice
        self.folder, self.rng = folder, (rng := np.random.default_rng([24, seed]))
        self.sites = sites or self.pick(["Alder", "Birch"], ["North", "Royal Free", "Bedford"])
        self.days, count = self.pick(200, 400), 300
        admitted = START + pd.to_timedelta(np.sort(rng.integers(0, self.days * 1440, count)), "min")
        minutes = 1500 + rng.gamma(1.3, self.pick(4, 14), count) * 1440
        ended = pd.Series(admitted + pd.to_timedelta(minutes.round(), "min"))
        self.stays = pd.DataFrame(
            {
                "id": rng.permutation(count) + 5000,
                "site": rng.choice(self.sites, count),
                "admitted": admitted,
                "discharged": ended.where(ended < START + self.days * DAY),
            }
        )
        came = START + pd.to_timedelta(
            rng.uniform(-60, self.days, (len(self.sites), 400)).ravel(), "D"
        )
        left = came + pd.to_timedelta(rng.gamma(1.3, 9, len(came)), "D")
        dates, places = pd.date_range(START, periods=self.days), np.repeat(self.sites, 400)
        self.census = pd.DataFrame(
            [
                (site, day, count, 22 + 5 * number)
                for number, site in enumerate(self.sites)
                for day, count in zip(
                    dates,
                    np.searchsorted(np.sort(came[places == site]), dates)
                    - np.searchsorted(np.sort(left[places == site]), dates),
                    strict=True,
                )
            ],
            columns=["site", "day", "occupied", "beds"],
        )

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def header(self, options):
        return self.pick(*options) or "".join(self.rng.choice(list("qxzjvk"), 7))

    def dressed(self, table, shuffle=True):
        """A table under any headers, with its columns and perhaps its rows in any order."""
        names = {name: self.header(HEADERS[name]) for name in table if name in HEADERS}
        names |= dict(zip(["admitted", "discharged"], self.pick(*PAIRS), strict=True))
        table = table[self.rng.permutation(table.columns)] if shuffle else table
        table = table.sample(frac=1, random_state=0) if self.pick(True, False) else table
        return table.rename(columns=names)

    def _moves(self):
        """The stays, with the time of a move between beds for about half of those that ended."""
        length = (self.stays["discharged"] - self.stays["admitted"]) * self.rng.uniform(0.2, 0.8)
        moved = (self.stays["admitted"] + length).dt.floor("min")
        return self.stays.assign(moved=moved.where(self.rng.random(len(moved)) < 0.5))

    def events(self):
        words = dict(zip(["admitted", "moved", "discharged"], self.pick(*EVENTS), strict=True))
        kinds = self.pick(list(words), ["admitted", "discharged"])
        log = self._moves().melt(["id", "site"], kinds, "event", "when").dropna()
        if self.pick(True, False):
            log["recorded"] = log["when"] + pd.to_timedelta(
                self.rng.integers(5, 600, len(log)), "min"
            )
        log["site"] = log["site"].mask((log["event"] == "discharged") & self.pick(True, False))
        return self.dressed(log.assign(event=log["event"].map(words)).sort_values("when"))

    def ward_moves(self):
        stays, (came, moved, left) = self._moves(), self.pick(*EVENTS)
        first = stays.assign(discharged=stays["moved"].fillna(stays["discharged"]), event=came)
        second = stays.assign(admitted=stays["moved"], event=moved)
        last = stays.assign(admitted=stays["discharged"], discharged=pd.NaT, event=left)
        last = last.assign(site="") if (blank := self.pick(True, False)) else last
        rows = pd.concat([first, second, last.astype(first.dtypes)]).dropna(subset="admitted")
        unused = ["moved", "event"] if blank and self.pick(True, False) else ["moved"]
        return self.dressed(rows.drop(columns=unused).sort_values("admitted"))

    def returns(self):
        parts, form = [], self.pick("%Y-%m", "%b %Y", "%Y%m", "%Y-%m-01", "return_%m_%y.csv")
        for first in pd.date_range(START, START + (self.days - 1) * DAY, freq="MS"):
            end, stays = first + pd.offsets.MonthBegin(), self.stays
            own = stays[(stays["admitted"] < end) & ~(stays["discharged"] < first)]
            ended = own["discharged"].where(own["discharged"] < end)
            parts.append(own.assign(discharged=ended, period=first.strftime(form)))
        return self.dressed(
            pd.concat(parts).drop(columns=self.pick(["id"], ["id"], [], ["period"]))
        )

    def date_parts(self):
        times = ["admitted", "discharged"]
        self.stays[times] = self.stays[times].apply(lambda own: own.dt.normalize())
        parts = [
            getattr(self.stays[t].dt, part) for t in times for part in ("day", "month", "year")
        ]
        names = [self.header([name]) for name in self.pick(*PARTS)]
        table = {name: part.astype("Int64") for name, part in zip(names, parts, strict=True)}
        return self.dressed(self.stays[["site"]].assign(**table), shuffle=False)

    def separate_times(self):
        names = self.pick(
            ("Adm Date", "Adm Time", "Sep Date", "Sep Time"),
            ("Tulo pvm", "Tulo klo", "Lähtö pvm", "Lähtö klo"),
            ("admission_date", None, "discharge_date", None),
            (None,) * 4,
        )
        times = [self.stays[t] for t in ("admitted", "discharged")]
        parts = [own.dt.strftime(form) for own in times for form in ("%d.%m.%Y", "%H:%M")]
        table = {self.header([name]): part for name, part in zip(names, parts, strict=True)}
        return self.dressed(self.stays[["site"]].assign(**table), shuffle=False)

    def sites_across(self):
        wide = self.census.pivot(index="day", columns="site", values="occupied")
        if self.pick(True, False, False):
            beds = self.census.pivot(index="day", columns="site", values="beds")
            wide = wide.add_suffix(self.pick("", " occupied")).join(beds.add_suffix(" beds"))
        elif self.pick(True, False):
            wide[self.pick("Total", "Region")] = wide.sum(axis=1)
        return self.dressed(wide.reset_index())

    def dates_across(self):
        wide = self.census.pivot(index="site", columns="day", values="occupied")
        wide.columns = wide.columns.strftime(self.pick("%Y-%m-%d", "%d/%m/%Y", "%d-%b-%y"))
        return self.dressed(wide.reset_index(), shuffle=False)

    def sum_site(self):
        some = self.census[self.census["site"].isin(self.sites[: self.pick(2, 3)])]
        total = some.groupby("day", as_index=False)[["occupied", "beds"]].sum()
        return self.dressed(pd.concat([self.census, total.assign(site=self.pick("Wales", "ZZ9"))]))

    def percent(self):
        share = 100 * self.census["occupied"] / self.census["beds"]
        written = self.pick(share.round().astype(int), share.round(1), (share / 100).round(3))
        name = self.pick("occupancy", "Belegung", "% occupied", "Occupancy rate")
        return self.dressed(self.census.drop(columns="occupied").assign(**{name: written}))

    def reserve_beds(self):
        free, spare = self.pick(("free", "surge_beds"), ("frei", "Betten Notfall"))
        self.census["beds"] += 15
        more = {free: self.census["beds"] - self.census["occupied"], spare: self.pick(3, 12)}
        return self.dressed(self.census.drop(columns="beds").assign(**more))

    def parts(self):
        names = self.pick(
            ("IC occupied", "HD", "SC", "Total"),
            ("ITU babies", "HDU babies", "SCBU babies", None),
            ("Ventilated patients", "Zork", "Blip", "Quux"),
            ("Belegt beatmet", "Andere", "Rest", "Gesamt"),
        )
        first = self.rng.binomial(self.census["occupied"], 0.3)
        second = self.rng.binomial(self.census["occupied"] - first, 0.3)
        counts = (first, second, self.census["occupied"] - first - second, self.census["occupied"])
        more = {name: count for name, count in zip(names, counts, strict=True) if name}
        return self.dressed(self.census.drop(columns="occupied").assign(**more))

    def hours(self):
        name, (night, noon) = (
            self.header(["hour", "Time", "Heure", None]),
            self.pick((0, 12), ("00:00", "08:00"), ("23:59", "12:00")),
        )
        later = self.census.assign(occupied=self.census["occupied"] + 1, **{name: noon})
        return self.dressed(pd.concat([later, self.census.assign(**{name: night})]))

    def write(self, table, name="export.csv"):
        """Save a table as any spreadsheet or database might."""
        times = any(own.dt.hour.any() for _, own in table.select_dtypes("datetime").items())
        form = self.pick(*FORMS) if times else self.pick("%Y-%m-%d", "%d/%m/%Y")
        options = {"sep": self.pick(",", ";", "\t"), "lineterminator": self.pick("\n", "\r\n")}
        table.to_csv(self.folder / name, index=False, date_format=form, **options)
        return self.folder / name

    def read(self, file, census=False, **keys):
        """Read a file, or a table, with the groups of parameters in `keys`."""
        file = self.write(file) if isinstance(file, pd.DataFrame) else file
        reading = Reading(**keys.get("reading", {}))
        if census:
            return read_census([file], CensusColumns(**keys.get("census_columns", {})), reading)
        return read_extract([file], Columns(**keys.get("columns", {})), reading)

    def offers(self, file, census=False, **keys):
        """The parameters that a refusal offers, and its words."""
        with pytest.raises(InputError) as stop:
            self.read(file, census, **keys)
        return self.advice.offers(stop.value), " ".join(str(stop.value).split())

    def is_right(self, read):
        try:
            return bool(self.check(read))
        except AssertionError:
            return False

    def settle(self, file, census=False):
        """The answers under which a file is read rightly; none if it asks nothing."""
        file = self.write(file) if isinstance(file, pd.DataFrame) else file
        return self.advice.settle(lambda **keys: self.read(file, census, **keys), self.is_right)

    def check(self, read):
        """Assert that what was read is the truth."""
        if hasattr(read, "stays"):
            names = ["site", "admitted", "discharged"]
            got, want = (
                t[names].sort_values(names, ignore_index=True) for t in (read.stays, self.stays)
            )
            pd.testing.assert_frame_equal(got, want)
            assert read.set_aside.empty
        else:
            both = read.days.merge(self.census, left_on=["site", "date"], right_on=["site", "day"])
            assert len(both) == len(read.days) > 0.99 * len(self.census)
            assert both["census"].equals(both["occupied"])
            assert both["beds_x"].isna().all() or (both["beds_x"] == both["beds_y"]).all()
        return read


@pytest.fixture
def hospital(tmp_path, advice):
    return lambda seed=0, **kind: Hospital(tmp_path, advice, seed, **kind)
