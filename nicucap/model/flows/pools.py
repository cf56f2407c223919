"""What pooling can save when some patients can go only to some sites."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nicucap.model.demand import Demand, round_up
from nicucap.model.flows.case_mix import CaseMix
from nicucap.model.flows.referrals import load_shares, part_of
from nicucap.model.flows.routing import Routing
from nicucap.model.planning.pooling import combined
from nicucap.parameters.demand import Risk
from nicucap.parameters.network import Network


def _pooled(
    years: Mapping[str, pd.DataFrame], mix: CaseMix, network: Network, risk: Risk, beds: np.ndarray
) -> float:
    """Start from these `beds`, and add what each group of sites lacks for those confined to it.

    A patient whom no site of the pool may treat is confined to their own.
    """
    routing = Routing.of(years, mix, network)
    allowed = routing.allowed.transpose(1, 2, 0)
    alone = np.eye(len(years), dtype=bool)
    may_use = np.where(allowed.any(axis=2, keepdims=True), allowed, alone[:, None, None, :])
    shares = [load_shares(site, days, mix, routing) for site, days in years.items()]
    groups = np.unique(may_use.reshape(-1, len(years)), axis=0)
    for group in sorted(groups[~groups.all(axis=1)], key=np.sum):
        confined = ~(may_use & ~group).any(axis=3)
        parts = [
            part_of(days, own, taken)
            for days, own, taken in zip(years.values(), shares, confined, strict=True)
            if taken.any()
        ]
        lack = combined(parts).recommended(risk) - beds[group].sum()
        beds = beds + group * max(lack, 0) / group.sum()
    return beds.sum()


def within_designations(
    pools: pd.DataFrame,
    ahead: Mapping[str, pd.DataFrame],
    mix: CaseMix,
    network: Network,
    risk: Risk,
) -> pd.DataFrame:
    """The result of `pooling`, with `pooled` raised where designations limit the sharing.

    The saving is shared among a pool's sites in proportion to their needs. It is then cut wherever
    the patients who can go only to certain sites would need more beds than those are left with.
    """
    if not network.designations:
        return pools
    needs = {site: Demand.of(days).recommended(risk) for site, days in ahead.items()}
    pooled = []
    for pool in pools.itertuples():
        beds = np.array([needs[site] for site in pool.sites]) * pool.pooled / max(pool.alone, 1)
        total = _pooled({site: ahead[site] for site in pool.sites}, mix, network, risk, beds)
        pooled.append(max(min(round_up(total), pool.alone), pool.pooled))
    return pools.assign(pooled=pooled)
