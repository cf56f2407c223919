"""Write the synthetic example cohort, params/example_synthetic_stays.csv.

Each site's own demand is drawn first, with the yearly admissions and mean stays of the paper's
appendix. Then the crowded sites send babies elsewhere, and the file records where they were cared
for. Nothing is fitted to the paper's bed figures. Gestation and levels of care are drawn last, to
suit each stay's length and site, so they move no stay. Nor does the made-up fifth of deprivation.

    python tools/make_example.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

TARGET = Path(__file__).resolve().parents[1] / "params" / "example_synthetic_stays.csv"
NOTICE = "# Synthetic data: simulated by tools/make_example.py. No row is a real patient."
SEED = 2016
START = pd.Timestamp("2016-04-01")
DAY = 1440
SHORTEST, LONGEST = 60, 365 * DAY
SEASONAL_SWING = 0.06
BUSIEST_DAY_OF_YEAR = 200
CLINICAL_TRANSFERS = 150

YEARS = range(2016, 2024)
ADMISSIONS = {
    "Site 1": (218, 299, 330, 265, 250, 229, 250, 314),
    "Site 2": (823, 1094, 1158, 1039, 989, 996, 954, 990),
    "Site 3": (585, 527, 492, 466, 397, 438, 454, 532),
    "Site 4": (463, 449, 452, 514, 491, 481, 504, 539),
    "Site 5": (343, 334, 344, 356, 305, 332, 421, 393),
}
MEAN_STAY = {
    "Site 1": (21.20, 20.08, 18.24, 25.82, 23.57, 26.79, 21.87, 20.50),
    "Site 2": (11.58, 20.70, 21.92, 21.81, 20.92, 22.70, 21.97, 23.56),
    "Site 3": (11.03, 8.64, 8.39, 9.99, 9.17, 8.95, 8.60, 9.40),
    "Site 4": (13.89, 11.05, 9.96, 10.98, 9.68, 9.53, 8.99, 9.07),
    "Site 5": (10.29, 8.60, 8.76, 9.27, 8.47, 8.86, 8.17, 8.46),
}
STAY_SHAPE = {
    "Site 1": stats.fisk(1.34),
    "Site 2": stats.fisk(1.25),
    "Site 3": stats.expon(),
    "Site 4": stats.gamma(1.16),
    "Site 5": stats.expon(),
}
BEDS = {"Site 1": 14, "Site 2": 39, "Site 3": 30, "Site 4": 27, "Site 5": 16}
RECEIVERS = ("Site 3", "Site 4", "Site 5")
SENDS_WHEN_FULL = {"Site 1": 0.3, "Site 2": 0.9}
"""The chance that an admission to a full unit sends a baby elsewhere."""

# From the parameters of Allen's neonet model (English units, 2015-16): a band's weeks, its share of
# babies, and for each level the chance of using it and the median days.
BANDS = (
    ((23, 26), 0.016, (1.0, 0.8, 0.65), (14, 36, 24)),
    ((27, 29), 0.03, (0.93, 0.95, 0.86), (9, 12, 31)),
    ((30, 32), 0.07, (0.5, 0.79, 0.95), (3, 4, 22)),
    ((33, 35), 0.19, (0.09, 0.37, 0.98), (2, 2, 7.5)),
    ((36, 41), 0.694, (0.06, 0.13, 0.9), (2, 1.5, 2.2)),
)
LEVEL_COLUMNS = ["intensive_days", "high_dependency_days", "special_days"]
EARLIEST_WEEK = {"Site 1": 23, "Site 2": 23, "Site 3": 27, "Site 4": 27, "Site 5": 32}
ACUITY = {"Site 1": 2.0, "Site 2": 2.0, "Site 3": 0.8, "Site 4": 0.8, "Site 5": 0.4}
"""A multiplier on the days above special care: the two long-stay sites are the NICUs."""
FIFTHS = ("1 most", "2", "3", "4", "5 least")
FIFTH_SHARES = ((0.32, 0.23, 0.18, 0.15, 0.12), (0.25, 0.21, 0.19, 0.18, 0.17))
"""Made up: the share in each fifth of deprivation, of babies under 32 weeks and of the rest."""


def admission_minutes(rng: np.random.Generator, year: int, count: int) -> np.ndarray:
    """Minutes from the start. The cohort's first and last dates each have an admission."""
    dates = pd.date_range(max(START, pd.Timestamp(year, 1, 1)), pd.Timestamp(year, 12, 31))
    season = np.cos(2 * np.pi * (dates.dayofyear.to_numpy() - BUSIEST_DAY_OF_YEAR) / 365.25)
    weight = 1 + SEASONAL_SWING * season
    days = np.sort(rng.choice(len(dates), count, p=weight / weight.sum()))
    if year == YEARS[0]:
        days[0] = 0
    if year == YEARS[-1]:
        days[-1] = len(dates) - 1
    return ((dates[0] - START).days + days) * DAY + rng.integers(DAY, size=count)


def stay_minutes(rng: np.random.Generator, site: str, count: int, mean: float) -> np.ndarray:
    """Stays of the site's shape, from an hour to a year, at the scale that gives this mean."""
    shape, ranks = STAY_SHAPE[site], rng.random(count)

    def at(scale: float) -> np.ndarray:
        low, high = shape.cdf([SHORTEST / scale, LONGEST / scale])
        return scale * shape.ppf(low + ranks * (high - low))

    scale = optimize.brentq(lambda scale: at(scale).mean() - mean * DAY, DAY, 100 * DAY)
    return np.rint(at(scale)).astype(int)


def own_demand(rng: np.random.Generator) -> pd.DataFrame:
    """A row a baby, in order of admission: `site`, and `start` and `end` in minutes."""
    parts = []
    for site in BEDS:
        for year, count, mean in zip(YEARS, ADMISSIONS[site], MEAN_STAY[site], strict=True):
            start = admission_minutes(rng, year, count)
            end = start + stay_minutes(rng, site, count, mean)
            parts.append(pd.DataFrame({"site": site, "start": start, "end": end}))
    return pd.concat(parts).sort_values(["start", "site", "end"], ignore_index=True)


def send_elsewhere(rng: np.random.Generator, babies: pd.DataFrame) -> pd.DataFrame:
    """Add the `receiver` of each baby who makes room at a full unit, and when it `moved`.

    Half the time that is the newcomer; otherwise it is a baby with a day behind and a day ahead.
    """
    start, end = babies["start"].to_numpy(), babies["end"].to_numpy()
    receiver, moved = np.full(len(babies), None), start.copy()
    present: dict[str, list[int]] = {site: [] for site in BEDS}
    for baby, (site, now) in enumerate(zip(babies["site"], start, strict=True)):
        present = {unit: [b for b in inside if end[b] > now] for unit, inside in present.items()}
        present[site].append(baby)
        free = np.array([max(BEDS[unit] - len(present[unit]) - 2, 0) for unit in RECEIVERS])
        full = len(present[site]) > BEDS[site]
        if full and free.any() and rng.random() < SENDS_WHEN_FULL.get(site, 0):
            settled = [b for b in present[site] if start[b] + DAY < now < end[b] - DAY]
            sent = rng.choice(settled) if settled and rng.random() < 0.5 else baby
            receiver[sent] = RECEIVERS[rng.choice(len(free), p=free / free.sum())]
            moved[sent] = now
            present[site].remove(sent)
            present[receiver[sent]].append(sent)
    return babies.assign(receiver=receiver, moved=moved)


def as_recorded(rng: np.random.Generator, babies: pd.DataFrame) -> pd.DataFrame:
    """A row a segment of care.

    A clinical transfer is made by giving one id to a stay at a receiving site and a stay that
    begins at Site 1 or 2 within three hours of its end, so the yearly figures are untouched.
    """
    babies = babies.assign(patient=babies.index, origin=None, reason=None)
    sent = babies["receiver"].notna()
    at_once = babies["moved"] == babies["start"]
    away = babies[sent].assign(
        site=babies["receiver"],
        start=babies["moved"],
        origin=babies["site"],
        reason=at_once.map({True: "Diverted: no bed", False: "Capacity"}),
    )
    before_moving = babies[sent & ~at_once].assign(end=babies["moved"])

    staying = babies[~sent].copy()
    local = staying["site"].isin(RECEIVERS)
    pairs = pd.merge_asof(
        staying.loc[~local, ["start", "patient"]],
        staying.loc[local, ["end", "patient", "site"]].sort_values(["end", "patient"]),
        left_on="start",
        right_on="end",
        tolerance=180,
        suffixes=("", "_before"),
    )
    pairs = pairs.dropna().drop_duplicates("patient_before")
    pairs = pairs.iloc[rng.choice(len(pairs), CLINICAL_TRANSFERS, replace=False)]
    later = pairs["patient"].to_numpy()
    staying.loc[later, "patient"] = pairs["patient_before"].to_numpy(dtype=int)
    staying.loc[later, "origin"] = pairs["site"].to_numpy()
    staying.loc[later, "reason"] = rng.choice(["Surgery", "Higher level of care"], len(later))
    return pd.concat([staying, before_moving, away]).sort_values(["start", "patient"])


def draw_babies(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each baby's weeks of gestation, and days at each level: lognormal, with the tail capped."""
    weeks, share, chance, median = map(np.array, zip(*BANDS, strict=True))
    band = rng.choice(len(BANDS), count, p=share)
    used = rng.random((count, 3)) < chance[band]
    used[:, -1] |= ~used.any(axis=1)
    days = used * median[band] * np.exp(rng.normal(size=(count, 3)).clip(max=2))
    return rng.integers(weeks[band, 0], weeks[band, 1], endpoint=True), days


def with_care(rng: np.random.Generator, babies: pd.DataFrame) -> pd.DataFrame:
    """Add `weeks`, `grams`, and the minutes at which each baby steps down: `to_high`, `to_special`.

    A stay takes the gestation and the shares by level of a drawn baby who stayed about as long.
    """
    parts = []
    for site, own in babies.groupby("site"):
        weeks, days = draw_babies(rng, 50_000)
        days[:, :2] *= ACUITY[site]
        taken = np.flatnonzero(weeks >= EARLIEST_WEEK[site])
        taken = taken[np.argsort(days[taken].sum(axis=1))]
        start, minutes = own["start"], own["end"] - own["start"]
        place = np.searchsorted(days[taken].sum(axis=1), minutes / DAY)
        alike = taken[place.clip(100, len(taken) - 100) + rng.integers(-100, 100, len(own))]
        steps = days[alike].cumsum(axis=1) / days[alike].sum(axis=1, keepdims=True)
        median_grams = np.interp(weeks[alike], (23, 28, 32, 36, 41), (580, 1100, 1800, 2700, 3600))
        parts.append(
            own.assign(
                weeks=weeks[alike],
                grams=5 * np.rint(median_grams * rng.lognormal(0, 0.14, len(own)) / 5).astype(int),
                to_high=start + minutes * steps[:, 0],
                to_special=start + minutes * steps[:, 1],
            )
        )
    return pd.concat(parts).sort_index()


def care_days(rows: pd.DataFrame) -> pd.DataFrame:
    """Each segment's dates, the last included, by the highest level of care given on them."""
    first, last = rows["start"] // DAY, rows["end"] // DAY

    def dates_before(step: pd.Series) -> np.ndarray:
        dates = np.minimum(step // DAY, last) - first + 1
        return np.where(step > rows["start"], dates, 0).astype(int)

    so_far = [dates_before(rows["to_high"]), dates_before(rows["to_special"]), last - first + 1]
    return pd.DataFrame(np.diff(so_far, axis=0, prepend=0).T, rows.index, LEVEL_COLUMNS)


def deprivation(rng: np.random.Generator, patients: pd.Series, weeks: pd.Series) -> np.ndarray:
    """Each row's made-up fifth of deprivation, which a baby keeps from site to site."""
    lots = rng.random(patients.max() + 1)[patients]
    early, later = (np.searchsorted(np.cumsum(shares), lots) for shares in FIFTH_SHARES)
    return np.array(FIFTHS)[np.where(weeks < 32, early, later)]


def example_text() -> str:
    """The whole file."""
    rng = np.random.default_rng(SEED)
    babies = with_care(np.random.default_rng([SEED, 1]), own_demand(rng))
    rows = as_recorded(rng, send_elsewhere(rng, babies)).reset_index(drop=True)
    birth = rows.groupby("patient")[["weeks", "grams"]].transform("last")
    table = pd.DataFrame(
        {
            "patient_id": [f"SYN{number + 1:05d}" for number in rows["patient"]],
            "site": rows["site"],
            "admission_date": START + pd.to_timedelta(rows["start"], "min"),
            "discharge_date": START + pd.to_timedelta(rows["end"], "min"),
            "origin_site": rows["origin"],
            "transfer_reason": rows["reason"],
            "gestation_weeks": birth["weeks"],
            "birth_weight": birth["grams"],
        }
    ).join(care_days(rows))
    rng = np.random.default_rng([SEED, 2])
    table["deprivation_fifth"] = deprivation(rng, rows["patient"], birth["weeks"])
    body = table.to_csv(index=False, date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    return f"{NOTICE}\n{body}"


if __name__ == "__main__":
    TARGET.write_text(example_text(), encoding="utf-8", newline="\n")
    print(f"Wrote {TARGET.name}")
