"""Parameters for today's beds, levels of care, nurses and costs."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AliasChoices,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
)

from nicucap.parameters.base import BySite, Count, Either, Group, Many
from nicucap.parameters.level_names import level_key, level_number

T = TypeVar("T")
Money = Annotated[float, Field(gt=0)]
Occupancy = Annotated[float, Field(ge=0.3, le=1)]

RATIOS = {"intensive": 1.0, "high_dependency": 2.0, "special": 4.0}
"""The usual levels, with their patients to a nurse."""
TARGET_OCCUPANCY = 0.8
"""The occupancy at which England's neonatal networks plan their cots."""
ANY_LEVEL = "all"
"""Stands for the level where beds or costs are not split by level."""


class Nurses(Group):
    """How patients become nurses. `in_post` is each site's whole-time equivalents."""

    ratios: dict[str, Annotated[float, Field(ge=0.25, le=20)]] = {}
    coordinators: int = Field(default=1, ge=0, le=20)
    wte_per_post: float = Field(default=6.07, ge=1, le=12)
    in_post: BySite[Annotated[float, Field(ge=0, le=100_000)]] = {}


class Costs(Group):
    """What a year of one `bed` of each level costs, and a year of one whole-time `nurse`.

    `cover` is the same year of nursing bought as temporary cover; by default it costs as much as
    `nurse`. `build` is the capital cost of one new bed. Each is one figure, or one for each level;
    for `bed` and `build`, one figure is kept under `ANY_LEVEL`. With a `discount_rate`, each option
    has a present cost over `life_years`.
    """

    bed: dict[str, Money] = {}
    nurse: Either[Money, dict[str, Money]] | None = None
    cover: Either[Money, dict[str, Money]] | None = None
    build: dict[str, Annotated[float, Field(ge=0)]] = {}
    discount_rate: float | None = Field(default=None, ge=0, le=0.25)
    life_years: int = Field(default=25, ge=1, le=100)
    currency: str = Field(default="", max_length=5)

    @field_validator("bed", "build", mode="before")
    @classmethod
    def _one_for_all(cls, price: Any) -> Any:
        return price if isinstance(price, dict) else {ANY_LEVEL: price}


def _by_level(given: Mapping[str, T], info: ValidationInfo, where: str = "") -> dict[str, T]:
    """The values under the levels' own spelling, highest first."""
    if not (levels := info.data.get("levels")):
        return {}
    values = {level_number(name, levels, where): value for name, value in given.items()}
    if len(values) < len(given):
        raise ValueError(f"{where}a level is named twice; keep one of them")
    return {levels[place]: values[place] for place in sorted(values)}


def _every_price(given: Mapping[str, float], info: ValidationInfo, key: str) -> dict[str, float]:
    """The prices under `key` by level. If any level has one, all must."""
    prices = _by_level(given, info, f"in `{key}`, ")
    if prices and (missing := [level for level in info.data["levels"] if level not in prices]):
        raise ValueError(f"`{key}` needs a cost for every level; add {', '.join(missing)}")
    return prices


def _total(beds: Any) -> Any:
    if isinstance(beds, dict):
        return sum(TypeAdapter(dict[str, Count]).validate_python(beds).values())
    return beds


class LevelKeys(Group):
    """Once read, each mapping by level holds every level, highest first. Costs may be one figure.

    A file's `beds` fills two keys: `beds` with every site's total, and `beds_by_level` with the
    sites that are split.
    """

    levels: Many[str] = tuple(RATIOS)
    beds: BySite[Annotated[Count, BeforeValidator(_total)]] = Field(
        {}, validation_alias=AliasChoices("beds", "beds_by_level")
    )
    beds_by_level: BySite[dict[str, Count]] = Field(
        {}, validation_alias=AliasChoices("beds_by_level", "beds")
    )
    care_days: Many[Path] = ()
    target_occupancy: dict[str, Occupancy] = Field({}, validate_default=True)
    nurses: Nurses = Field(Nurses(), validate_default=True)
    costs: Costs = Costs()

    @field_validator("levels")
    @classmethod
    def _a_scheme(cls, levels: tuple[str, ...]) -> tuple[str, ...]:
        if not 2 <= len(levels) <= 5:
            raise ValueError("name two to five levels, the highest first")
        if len({level_key(level) for level in levels} - {""}) < len(levels):
            raise ValueError("give each level a name of its own")
        return levels

    @field_validator("beds_by_level", mode="wrap")
    @classmethod
    def _split_sites(cls, given: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
        if "beds" not in info.data or not isinstance(given, dict):
            return {}
        beds = check({site: split for site, split in given.items() if isinstance(split, dict)})
        for site, split in beds.items():
            if info.data["beds"].get(site) != sum(split.values()):
                raise ValueError(f"{site} differs from `beds`; give its levels under `beds` alone")
        none = dict.fromkeys(info.data.get("levels", ()), 0)
        return {site: none | _by_level(split, info, f"at {site}, ") for site, split in beds.items()}

    @field_validator("target_occupancy", mode="wrap")
    @classmethod
    def _every_target(cls, given: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
        usual = dict.fromkeys(info.data.get("levels", ()), TARGET_OCCUPANCY)
        targets = check(given if isinstance(given, dict) else dict.fromkeys(usual, given))
        return usual | _by_level(targets, info)

    @field_validator("nurses")
    @classmethod
    def _every_ratio(cls, nurses: Nurses, info: ValidationInfo) -> Nurses:
        """A level of another name takes the usual ratio of its place, and 4 after the third."""
        named = {level_key(level): ratio for level, ratio in RATIOS.items()}
        usual = {
            level: named.get(level_key(level), min(2.0**place, 4.0))
            for place, level in enumerate(info.data.get("levels", ()))
        }
        ratios = usual | _by_level(nurses.ratios, info, "in `ratios`, ")
        return nurses.model_copy(update={"ratios": ratios})

    @field_validator("costs")
    @classmethod
    def _every_cost(cls, costs: Costs, info: ValidationInfo) -> Costs:
        by_level = {
            key: _every_price(given, info, key)
            for key, given in costs
            if isinstance(given, dict) and list(given) != [ANY_LEVEL]
        }
        bed = by_level.get("bed", {})
        for higher, lower in pairwise(bed):
            if bed[lower] > bed[higher]:
                raise ValueError(f"in `bed`, {lower} costs more than {higher}, the level above it")
        return costs.model_copy(update=by_level)
