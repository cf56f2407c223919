"""Parameters for the sites together, and for the decision."""

from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from nicucap.parameters.base import BySite, Group, Many, Sites, SomeSites, Year
from nicucap.parameters.scenarios import Designation, Multiplier, Scenario, VarianceMultiplier
from nicucap.parameters.text import listing, name_key
from nicucap.parameters.travel import missing_pair

MOST_SCENARIOS = 50
"""Each is planned and simulated afresh, and a board can weigh only a handful."""
NotNegative = Annotated[float, Field(ge=0)]

DO_NOTHING, MOVE, STANDARD, OWN_NEED = OPTIONS = "do_nothing", "move", "standard", "own_need"
"""The options that are compared whatever the scenarios."""


class Multipliers(Group):
    """The changes tried, one at a time, in each site's sensitivity tables."""

    admissions: Many[Multiplier] = (0.9, 1.1, 1.2)
    mean_stay: Many[Multiplier] = (0.9, 1.1, 1.2)
    variance: Many[VarianceMultiplier] = (0, 0.2, 0.5, 0.8, 1.2, 1.5, 1.8)


class Standard(Group):
    """The shares of patients who must find a bed: at each site, and somewhere in the network."""

    at_home: float = Field(default=0, ge=0, le=0.999)
    in_network: float = Field(default=0, ge=0, le=0.999)

    @model_validator(mode="after")
    def _stated(self) -> Self:
        if not (self.at_home or self.in_network):
            raise ValueError("give `at_home`, `in_network` or both, as shares such as 0.95")
        return self


class Minimums(Group):
    """The least that a site should do in a year: patients born under 1,500 g, and days of care."""

    under_1500g: NotNegative | None = None
    intensive_days: NotNegative | None = None


class Network(Group):
    """Who may go where, pooling, and the placing of new beds.

    `travel` is the minutes between sites; a time given one way holds for both. A patient is far
    from home beyond `far_minutes`. With `hard_limit`, no site goes above its beds in the
    simulation, whatever the record shows. `outside` names the sites in the extract that are not
    in the network.
    """

    groups: dict[str, SomeSites] = {}
    extra_beds: int = Field(default=10, ge=0, le=10_000)
    designations: BySite[Designation] = {}
    overflow: BySite[Sites] = {}
    outside: Sites = ()
    come_home: bool = True
    standard: Standard | None = None
    minimums: BySite[Minimums] = {}
    hard_limit: bool = False
    travel: BySite[BySite[NotNegative]] = {}
    far_minutes: NotNegative = 60

    @field_validator("travel")
    @classmethod
    def _every_pair(cls, travel: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        if missing := missing_pair(travel):
            raise ValueError(missing)
        return travel


def option_name(scenario: str) -> str:
    """A scenario's name as an option, kept apart from those of `OPTIONS`."""
    return f"{scenario} (scenario)" if scenario in OPTIONS else scenario


class Decision(Group):
    """The option that the board is asked to approve, and the capital for each year.

    The options are sized for `year`; by default, that in which the last funded step opens. A bed
    opens `lead_months` after the start of the year that pays for it.
    """

    option: str = OWN_NEED
    budget: dict[Year, NotNegative] = {}
    year: Year | None = None
    lead_months: int = Field(default=0, ge=0, le=120)

    def opening(self, paid_in: int) -> int:
        """The year in which a bed opens, if it is paid for in this one."""
        return paid_in + self.lead_months // 12


class NetworkKeys(Group):
    """Once read, `decision.option` is spelt as in `OPTIONS` or as its scenario."""

    multipliers: Multipliers = Multipliers()
    network: Network = Network()
    scenarios: dict[str, Scenario] = Field(default={}, max_length=MOST_SCENARIOS)
    decision: Decision = Decision()

    @field_validator("decision")
    @classmethod
    def _a_known_option(cls, decision: Decision, info: ValidationInfo) -> Decision:
        if "scenarios" not in info.data:
            return decision
        scenarios = info.data["scenarios"].items()
        valid = [*OPTIONS, *(option_name(name) for name, what in scenarios if what.sets_beds)]
        spelt = {name_key(name).replace("_", ""): name for name in reversed(valid)}
        option = spelt.get(name_key(decision.option).replace("_", ""))
        if option is None:
            raise ValueError(
                f'`option` is "{decision.option}", but it must be one of: {listing(valid)}. '
                "A scenario is an option if it sets `beds` or closes a site"
            )
        if decision.option in valid:
            return decision
        return decision.model_copy(update={"option": option})
