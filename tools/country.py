"""A synthetic country for the benchmark: many sites, no two alike."""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from nicucap.workspace.folders import example_extract

SEED = 15
STAYS_A_SITE = 5000
DAYS = pd.date_range("2019-01-01", "2023-12-31")
SITES_A_NETWORK = 12
LEVEL_DAYS = ["intensive_days", "high_dependency_days", "special_days"]


def write_country(folder: Path, sites: int) -> None:
    """Write country.csv and country.yml beside the example's parameters."""
    random = np.random.default_rng(SEED)
    example = pd.read_csv(example_extract(), comment="#", parse_dates=[2, 3]).dropna(
        subset="discharge_date"
    )
    example["days"] = (example["discharge_date"] - example["admission_date"]) / pd.Timedelta(days=1)
    kinds = [stays for _, stays in example.groupby("site")]
    sizes = random.lognormal(0, 0.5, sites)
    counts = random.multinomial(STAYS_A_SITE * sites, sizes / sizes.sum())
    units = {
        f"Unit {number:03}": draw_site(random, kinds[random.integers(len(kinds))], count)
        for number, count in enumerate(counts, 1)
    }
    stays = pd.concat(units, names=["site"]).reset_index("site").reset_index(drop=True)
    with (folder / "country.csv").open("w", encoding="utf-8", newline="") as file:
        file.write("# Synthetic data: simulated by tools/country.py. No row is a real patient.\n")
        stays.drop(columns="days").to_csv(file, index_label="patient_id")

    names = list(units)
    given = yaml.safe_load((folder / "example.yml").read_bytes())
    census = stays.groupby("site")["days"].sum() / len(DAYS)
    networks = [names[at : at + SITES_A_NETWORK] for at in range(0, sites, SITES_A_NETWORK)]
    params = {key: given[key] for key in ("births", "words")} | {
        "report": given["report"] | {"by": [], "synthetic": True},
        "admissions": "country.csv",
        "beds": {name: int(census[name] * random.uniform(1, 1.5)) + 2 for name in names},
        "network": {"groups": {f"Network {n}": group for n, group in enumerate(networks, 1)}},
        "scenarios": {
            "Earlier discharge": {"changes": [{"mean_stay": 0.9}]},
            "Redraw": {"moves": [{"from": names[0], "to": names[-1], "share": 0.15}]},
        },
    }
    (folder / "country.yml").write_text(yaml.safe_dump(params), encoding="utf-8")


def draw_site(random: np.random.Generator, like: pd.DataFrame, count: int) -> pd.DataFrame:
    """Babies like those of one of the example's sites, with a season, trend and pace of its own."""
    years = np.arange(len(DAYS)) / 365.25
    season = random.uniform(0, 0.15) * np.cos(2 * np.pi * (years + random.random()))
    weight = np.exp(season + random.normal(0, 0.03) * years)
    day = np.sort(random.choice(len(DAYS), count, p=weight / weight.sum()) + random.random(count))
    drawn = like.iloc[random.integers(len(like), size=count)]
    pace = random.uniform(0.8, 1.2) * random.lognormal(0, 0.1, count)
    stays = drawn[["gestation_weeks", "birth_weight"]].assign(days=drawn["days"] * pace)
    admitted = DAYS[0] + pd.to_timedelta(day, unit="D")
    discharged = admitted + pd.to_timedelta(stays["days"].to_numpy(), unit="D")
    care_days = (discharged.normalize() - admitted.normalize()).days.to_numpy() + 1
    shares = drawn[LEVEL_DAYS].to_numpy() + 1e-9
    steps = np.rint(shares.cumsum(axis=1) / shares.sum(axis=1, keepdims=True) * care_days[:, None])
    stays[LEVEL_DAYS] = np.diff(steps, prepend=0).astype(int)
    return stays.assign(
        admission_date=admitted.floor("min"),
        discharge_date=discharged.floor("min").where(discharged.normalize() <= DAYS[-1]),
    )
