"""The figures of a site's chapter. Its sentences are in the notebooks."""

from types import SimpleNamespace

import pandas as pd

from nicucap.core.disclosure import is_small, rounded_count
from nicucap.model.doubts import could_need_todays
from nicucap.model.history import DAYS_A_YEAR, History
from nicucap.views.common.look import Look, plural
from nicucap.views.summary.need import need_figures

EVEN_RISK = 1.5
"""A judgement: months whose risks are within this multiple of each other are much alike."""


def site_figures(look: Look, plan: pd.DataFrame, doubts: pd.DataFrame) -> SimpleNamespace:
    """One site's `need_figures`, and what to say of any beds that it has above its need.

    Those are `spare` (a number of beds, in words), or else `kept_for_peak` or `too_unsure`. The
    census may also have been `over_need` on many days. `doubts` is from `weigh_doubts`.
    """
    plan = plan.assign(site=look.site)
    row, need = plan.iloc[0], need_figures(look, plan)
    has_more = row["today"] > row["needed"] and not need.wrong_mix_at
    need.kept_for_peak = has_more and row["today"] <= row["keep"]
    unsure = could_need_todays(plan, doubts).item()
    need.too_unsure = has_more and unsure and not need.kept_for_peak
    need.spare = look.count(row["today"] - row["keep"]) if has_more and not unsure else None
    often_over = has_more and row["nights_over_needed"] > look.risk.alpha[0] * DAYS_A_YEAR
    need.over_need = plural(row["nights_over_needed"], "day") if often_over else None
    return need


def sent_elsewhere(look: Look, moves: pd.DataFrame, history: History) -> str | None:
    """How many of the site's patients went elsewhere for want of a bed in its last twelve months.

    It is "About 230" or "Fewer than 5", to begin a sentence, and None if there were none.
    """
    in_year = moves["admitted"].dt.normalize().isin(history.dates[-DAYS_A_YEAR:])
    own, below = moves[(moves["origin"] == look.site) & in_year], look.params.suppress_below
    count = own["patient"].nunique() + own["patient"].isna().sum() if "patient" in own else len(own)
    if is_small(count, below):
        return f"Fewer than {below}"
    return f"About {rounded_count(count, below):,.0f}" if count else None


def riskiest_months(plan: pd.Series, months: pd.DataFrame) -> list[int]:
    """Up to three months that stand out in `monthly_risk`, in calendar order.

    There are none unless the site's `plan` is `seasonal`: a forecast always has some highest month.
    """
    risk = months.set_index("month")["risk"]
    if not plan["seasonal"] or risk.max() <= EVEN_RISK * risk.min():
        return []
    return sorted(risk[risk > risk.mean()].nlargest(3).index)
