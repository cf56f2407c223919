"""How the level changes after the twelve months ahead, and what the past says against that."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

from nicucap.core.doubts import Doubt
from nicucap.model.calibrated.events import DOUBT_Z
from nicucap.model.calibrated.occupancy import RANGE_Z, estimation_sd, overnight_share
from nicucap.model.calibrated.trend import LEAST_DAYS_FOR_TREND, Slope, Trend, UsualPast
from nicucap.model.history import History
from nicucap.model.published.outlook import Eq3
from nicucap.parameters.outlook import SiteProjection

WHOLE_YEAR_DAYS = 360
"""A judgement: a year with this many days of data has every season, and counts as whole."""
LIKELY_TREND_Z = 1.96
"""The standard errors from which a trend stretches the range: the customary 5% level."""
GOES_ON_Z = float(special.ndtri(0.8))
"""If a trend is as likely to stop as to go on, the top tenth of all outcomes is the top fifth of
those in which it goes on. So the 80% range ends at this point of them.
"""
SHARE_THAT_GOES_ON = 0.25
"""At English critical care units, carrying on a quarter of five years' trend forecast the next five
as well as holding the census flat did, and carrying all of it nearly doubled the error.
"""
SPREAD_IN_FIVE_YEARS = 0.12
"""Five years on, those units were about this far from a flat forecast. No range is narrower."""
MOST_SPREAD_A_YEAR = 0.03
"""Their whole spread was about this much for each year, as a standard deviation. A past trend
stretches the range by no more: a steeper one is mostly chance.
"""
FALLING_BIRTHS_RATE = -0.005
"""A judgement: births that fall by less than half a percent a year count as level."""
FAR_FROM_BASELINE = 0.1
"""A judgement: a first year this far from the baseline births is worth a doubt."""
_VARIANTS = ["births", "births_low", "births_high"]


@dataclass(frozen=True, eq=False)
class Growth:
    """Multipliers on the next twelve months' occupancy. With no rows, `notes` say why.

    `factors` has a row a `year`: the multipliers `births`, `drift` and `stay`; `births_low` and
    `births_high` (NaN without that variant); `admissions`; and `sd`, of the logarithm of the level.
    `sd_above` and `sd_below` add to it on the side to which a past trend points. The first year is
    the twelve months ahead, so its multipliers are 1. `withstood` is true if a fall in births is
    not followed, because admissions have withstood one.
    """

    factors: pd.DataFrame
    notes: list[str]
    doubts: list[Doubt] = field(default_factory=list)


def _births_in(years: np.ndarray, births: pd.DataFrame) -> np.ndarray:
    """The births in each of these `years`: interpolated, and level beyond the ends of the table."""
    return np.interp(years, births["year"].to_numpy(float), births["births"].to_numpy(float))


def _base_births(
    past: UsualPast, rate_ahead: float, births: pd.DataFrame, year: int, projection: SiteProjection
) -> tuple[float, str]:
    """The births that the next twelve months' admissions stand for, and how they were found.

    They are those of the baseline years. So far as admissions have since moved as births have, they
    move too, up to `year`'s: that growth is then already in the level, and must not count twice.
    """
    daily = past.history.daily
    daily = daily.assign(usual=daily["admissions"].where(past.usable))[past.history.observed]
    by_year = daily.groupby(daily["date"].dt.year)["usual"].agg(["mean", "size"]).dropna()
    usable = by_year[by_year["size"] >= min(WHOLE_YEAR_DAYS, by_year["size"].max())]
    recent = usable.tail(projection.baseline_years)
    base = recent[recent.index.isin(births["year"])]
    now = _births_in(np.array([year]), births)[0]
    if base.empty or base["mean"].mean() == 0:
        return now, (
            f"No births were given for the baseline years, so growth is counted from {year}."
        )
    then = _births_in(base.index.to_numpy(), births).mean()
    with np.errstate(divide="ignore", over="ignore"):
        moved = then * (rate_ahead / base["mean"].mean()) ** np.divide(1, projection.elasticity)
    years = "–".join(map(str, dict.fromkeys(base.index[[0, -1]])))
    return float(np.clip(moved, *sorted([then, now]))), f"Admissions are tied to births in {years}."


def _follow_births(
    past: UsualPast,
    rate: float,
    births: dict[str, pd.DataFrame],
    years: np.ndarray,
    given: SiteProjection,
    eq_3: Eq3,
) -> Growth:
    """The growth if admissions follow `births`, with notes on what had to be assumed of them.

    `rate` is the admissions a day in the twelve months ahead, which are the first of `years`.
    `given` is the projection's parameters.
    """
    factors = pd.DataFrame({"year": years, "births": 1.0} | dict.fromkeys(_VARIANTS[1:], np.nan))
    central = births["central"]
    if central.empty or central["year"].max() < years[0] or central["year"].min() > years[-1]:
        why = (
            "Admissions" if central.empty else "No births were given for these years, so admissions"
        )
        held = "held flat" if given.drift == 1 else "changed by the stated drift alone"
        return Growth(factors, [f"{why} are {held}."])
    behind, note = _base_births(past, rate, central, years[0], given)
    notes, doubts = [note], []
    for variant, table in births.items():
        if not table.empty:
            whole = pd.concat([central[central["year"] < table["year"].min()], table])
            column = "births" if variant == "central" else f"births_{variant}"
            factors[column] = eq_3(1.0, _births_in(years, whole) / behind, 0)
            if (last := table["year"].max()) < years[-1]:
                notes.append(f"The {variant} births end in {last}, and are held level after it.")
    if abs((first := factors["births"].iloc[0]) - 1) > FAR_FROM_BASELINE:
        doubts.append(
            Doubt(
                f"The births given for {years[0]} are far from those of the last years of data. "
                "That year's figure rests on past admissions; later years follow the births.",
                brief="The births given change sharply in the first year, which {sites} may feel.",
                factor=first,
                otherwise="if admissions follow at once",
                key="births",
            )
        )
    factors.loc[0, _VARIANTS] /= factors.loc[0, _VARIANTS]
    return Growth(factors, notes, doubts)


def _part_year_doubts(
    births: dict[str, pd.DataFrame], horizon: int, elasticity: float
) -> list[Doubt]:
    """A doubt for each year whose births looked like part of a year's, and so were replaced."""
    doubts = []
    for variant, table in births.items():
        queried = table.dropna(subset="part_year") if "part_year" in table else table[:0]
        for row in queried.itertuples():
            held = variant == "central" and row.year == table["year"].max()
            doubts.append(
                Doubt(
                    f"The {row.part_year:,.0f} births given for {row.year} look like part of a "
                    f"year, so {row.births:,.0f} are used in their place.",
                    brief="The latest births look like part of a year, and are not used.",
                    factor=(row.part_year / row.births) ** elasticity if held else None,
                    otherwise="if they are a whole year's",
                    key="births" if variant == "central" else f"births_{variant}",
                    year=horizon,
                )
            )
    return doubts


def _trend_beyond_births(
    past: UsualPast, births: pd.DataFrame, elasticity: float
) -> tuple[Trend, np.ndarray, float]:
    """The trend in the past that births leave unexplained.

    Also returns the daily path that births would give admissions, which ends at 1, and the yearly
    slope of its logarithm.
    """
    path = _births_in(past.years, births) ** elasticity
    days = past.usable & np.isin(past.history.dates.year, births["year"])
    path /= path[-1]
    return past.trend(days, path), path, np.polyfit(past.years[days], np.log(path[days]), 1)[0]


def _trend_doubt(trend: Trend, per_birth: bool, factor: float, horizon: int) -> Doubt:
    """The doubt about a `trend` that is not carried on, and might multiply the load by `factor`."""
    names = ("Admissions per birth" if per_birth else "Admissions", "Stays")
    moves = [
        f"{name} have been {'rising' if slope.rate > 0 else 'falling'} by about "
        f"{abs(np.expm1(slope.rate)):.1%} a year."
        for name, slope in zip(names, trend[:2], strict=True)
        if slope.rate
    ]
    moving = "rising" if trend.admissions.rate + trend.stay.rate > 0 else "falling"
    what = "Demand per birth" if per_birth else "Demand"
    return Doubt(
        f"{' '.join(moves)} Such trends seldom last, so the projection does not carry that on, "
        "though its range leans that way.",
        brief=f"{what} has been {moving} at {{sites}}, which is not carried on.",
        factor=factor,
        otherwise="if a quarter of that goes on",
        key="projection.drift" if trend.admissions.rate else "projection.stay_drift",
        year=horizon,
    )


def _checked_against_past(
    growth: Growth,
    past: UsualPast,
    patterns: pd.DataFrame,
    births: pd.DataFrame,
    given: SiteProjection,
) -> Growth:
    """The growth, once the past has shown whether admissions follow births and whether there is a
    trend.

    The factors gain `withstood`; `variance`, of the change still to come; and `goes_on`, with its
    error `goes_on_sd`, the logarithm of what the trend would add by each year if it went on.
    """
    factors, notes, doubts = growth.factors.copy(), [*growth.notes], [*growth.doubts]
    elapsed, horizon = np.arange(len(factors)), int(factors["year"].iloc[-1])
    factors["withstood"] = False
    known = (past.usable & np.isin(past.history.dates.year, births["year"])).sum()
    tested = known >= LEAST_DAYS_FOR_TREND and given.elasticity > 0
    trend, path, per_birth = past.trend(past.usable), np.ones(len(past.years)), False
    if tested and births["year"].max() >= factors["year"].iloc[0]:
        rest, explained, fall = _trend_beyond_births(past, births, given.elasticity)
        did_not_follow = rest.admissions.z > LIKELY_TREND_Z and rest.admissions.rate > -fall / 2
        falls = fall < FALLING_BIRTHS_RATE and factors["births"].iloc[-1] < 1
        if did_not_follow and falls and given.test_births and given.drift == 1:
            doubts.append(
                _withstood_doubt(fall / given.elasticity, factors["births"].iloc[-1], horizon)
            )
            factors["withstood"] = True
            del notes[0]
            factors[_VARIANTS] = factors[_VARIANTS].div(factors["births"].clip(upper=1), axis=0)
        elif rest.z > LIKELY_TREND_Z or known > past.usable.sum() * 2 / 3 or trend.z < DOUBT_Z:
            # Otherwise births cover too few years to clear a trend that the whole past shows.
            trend, path, per_birth = rest, explained, True
    if trend.z < LIKELY_TREND_Z:
        trend = Trend()
    drift = past.drift_about(trend, path) if trend.z or per_birth else patterns
    factors["variance"] = (drift["drift_sd"] ** 2).sum() * elapsed + (
        drift["trend"] ** 2 + drift["trend_sd"] ** 2
    ).sum() * elapsed**2

    # A stated drift is the analyst's answer to the trend.
    trend = trend._replace(
        admissions=trend.admissions if given.drift == 1 else Slope(),
        stay=trend.stay if given.stay_drift == 1 else Slope(),
    )
    slope = trend.admissions.rate + trend.stay.rate
    # A trend in all admissions includes any that births made, so it stands in place of theirs.
    replaced = factors["births"] if trend.admissions.rate and not per_birth else 1.0
    factors["goes_on"] = slope * elapsed - np.log(replaced)
    factors["goes_on_sd"] = np.hypot(trend.admissions.sd, trend.stay.sd) * elapsed
    # A fall must show in the load itself, as it would take beds away.
    gap, z = factors["goes_on"].iloc[-1], trend.z if slope > 0 else trend.load_z
    if z > DOUBT_Z and gap * slope > 0:
        likely = float(np.exp(SHARE_THAT_GOES_ON * gap))
        doubts.append(_trend_doubt(trend, per_birth, likely, horizon))
    return replace(growth, factors=factors, notes=notes, doubts=doubts)


def _withstood_doubt(fall: float, factor: float, horizon: int) -> Doubt:
    """The doubt where births have been falling, by `fall` a year, and admissions have not."""
    return Doubt(
        f"Births have been falling by about {-np.expm1(fall):.1%} a year, but admissions have "
        "not fallen with them. The projection therefore does not follow births down.",
        brief="Admissions at {sites} have not fallen with births, and are not taken to.",
        factor=factor,
        otherwise="if they follow births from now on",
        key="projection.test_births",
        year=horizon,
    )


def project_growth(
    history: History,
    occupancy: pd.DataFrame,
    patterns: pd.DataFrame,
    births: dict[str, pd.DataFrame],
    projection: SiteProjection,
    horizon: int,
    eq_3: Eq3,
) -> Growth:
    """How the level changes up to `horizon`. `births` holds `central`, `low` and `high` tables.

    A trend in the past is not carried beyond the next twelve months: the range leans towards it,
    and a doubt gives the figure for a quarter of it. A fall in births is followed unless admissions
    have withstood one.
    """
    ahead, past = occupancy[occupancy["period"] == "ahead"], UsualPast(history, occupancy)
    middle = ahead["date"].iloc[len(ahead) // 2]
    years, window = np.arange(min(middle.year, horizon), horizon + 1), history.window
    rate, elapsed = ahead["admission_rate"].mean(), years - years[0]
    growth = _follow_births(past, rate, births, years, projection, eq_3)
    growth = _checked_against_past(growth, past, patterns, births["central"], projection)
    factors = growth.factors
    today = estimation_sd(history, patterns, "ahead", overnight_share(occupancy)) ** 2
    today += np.mean(ahead["pressure_sd"] ** 2)
    coming = (ahead["drift_sd"] ** 2).mean() * (elapsed > 0) + factors.pop("variance")
    factors["drift"], factors["stay"] = eq_3(1.0, 1.0, elapsed), projection.stay_drift**elapsed
    factors["sd"] = np.maximum(np.sqrt(today + coming), SPREAD_IN_FIVE_YEARS * np.sqrt(elapsed / 5))
    factors["admissions"] = 365 * rate * factors["births"] * factors["drift"]
    gap, error = factors.pop("goes_on"), factors.pop("goes_on_sd")
    reach = (gap.abs() + GOES_ON_Z * np.hypot(factors["sd"], error)) / RANGE_Z
    reach = np.minimum(reach, np.hypot(factors["sd"], MOST_SPREAD_A_YEAR * elapsed))
    further = (reach - factors["sd"]).clip(lower=0)
    factors["sd_above"], factors["sd_below"] = further.where(gap > 0, 0), further.where(gap < 0, 0)

    if window.closed_on:
        return Growth(factors.assign(withstood=False), ["The site has closed."])
    if window.closed:
        return Growth(factors[:0], ["The site's data end early."])
    if window.days < WHOLE_YEAR_DAYS:
        return Growth(factors[:0], ["The projection needs a whole year of data."])
    doubts = _part_year_doubts(births, horizon, projection.elasticity) + growth.doubts
    return replace(growth, notes=growth.notes + [doubt.text for doubt in doubts], doubts=doubts)
