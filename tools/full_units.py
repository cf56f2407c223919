"""Synthetic units that run out of cots, and others that only look odd. No code of the model's."""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tools.simulation import STEPS_A_DAY, Unit

ROUND_HOUR = 9
NEARLY_READY = 0.3
"""A pressed unit sends home those with less than this share of their stay to go."""
LEAST_SHARE_FOR_ROUNDS = 0.9


@dataclass(frozen=True)
class Ward(Unit):
    """A unit with working hours and a varied past, and with `cots` one that turns babies away."""

    cots: int | None = None
    refusal: str = "hard"
    """`hard`: only when full. `ramp`: more often over the last sixth of the cots. `logistic`: half
    the time when one cot is free, and now and then long before. `leaky`: 7 times in 10 when full.
    `never`: it squeezes everyone in."""
    staffing: float = 0.0
    """Each month's staffed cots differ from `cots` by up to this share."""
    extension: tuple[int, float] = (0, 1.0)
    """Before this day it had this share of its cots."""
    hurried: str = ""
    """When nine tenths full, the morning round discharges half of those who are nearly `ready`, or
    one in thirty of `anyone`."""
    patience: float = 0.0
    """A baby who is refused tries again every few hours for this many days."""
    weekdays: float = 0.0
    """Share of admissions that are planned, for weekday afternoons."""
    daytime: bool = False
    """Discharges are between 10:00 and 18:00."""
    waves: float = 0.0
    """Standard deviation of passing waves, about six weeks long, in the log of admissions."""
    lull: tuple[int, int, float] = (0, 0, 1.0)
    """Between these days, admissions are multiplied by this factor."""
    sender: "Ward | None" = None
    taken: float = 0.0
    """The share of those turned away by `sender` who come here, with no origin recorded.
    The two have the same waves."""

    @cached_property
    def hourly_rate(self) -> np.ndarray:
        rng = np.random.default_rng([(self.sender or self).seed, 2])
        day, hour = np.divmod(np.arange(self.days * STEPS_A_DAY), STEPS_A_DAY)
        planned = (day % 7 < 5) & (hour >= 12) & (hour < 18)
        rate = super().hourly_rate * (1 - self.weekdays + self.weekdays * planned / planned.mean())
        swell = np.convolve(rng.normal(size=self.days + 41), np.ones(42) / np.sqrt(42), "valid")
        first, last, factor = self.lull
        quiet = np.where((day >= first) & (day < last), factor, 1)
        return rate * quiet * np.exp(self.waves * swell[day] - self.waves**2 / 2)

    @cached_property
    def wanted(self) -> tuple[np.ndarray, np.ndarray]:
        """Arrival and unhurried discharge of everyone who comes to the door."""
        rng = np.random.default_rng([self.seed, 3])
        arrives, leaves = Unit.times.func(self)  # type: ignore[attr-defined]
        if self.daytime:
            by_day = np.floor(leaves) + rng.uniform(10, 18, len(leaves)) / 24
            leaves = np.where(by_day > arrives, by_day, leaves)
        if self.sender:
            refused = np.isnan(self.sender.outcome)
            comes = refused & (rng.random(len(refused)) < self.taken)
            arrives = np.append(arrives, self.sender.wanted[0][comes])
            leaves = np.append(leaves, self.sender.wanted[1][comes])
        order = np.argsort(arrives, kind="stable")
        return arrives[order], leaves[order]

    def _chance_of_a_cot(self, free: int, cots: int) -> float:
        if self.refusal == "ramp":
            return min(max(free / (1 + cots / 6), 0), 1)
        if self.refusal == "logistic":
            return 1 / (1 + np.exp((1 - free) / (0.25 * np.sqrt(cots))))
        return 1.0 if free > 0 else {"hard": 0.0, "leaky": 0.3, "never": 1.0}[self.refusal]

    @cached_property
    def _came_and_went(self) -> tuple[np.ndarray, np.ndarray]:
        arrives, leaves = self.wanted[0], self.wanted[1].copy()
        if self.cots is None:
            return arrives, leaves
        rng = np.random.default_rng([self.seed, 4])
        day = np.arange(self.days + 1)
        staffed = 1 + self.staffing * rng.uniform(-1, 1, self.days // 30 + 1)[day // 30]
        built = np.where(day < self.extension[0], self.extension[1], 1)
        cots = np.rint(self.cots * staffed * built).astype(int).tolist()
        rounds = [(d + ROUND_HOUR / 24, -1) for d in range(self.days) if self.hurried]
        luck, came = rng.random(len(arrives)), arrives.copy()
        events = sorted([*zip(arrives.tolist(), range(len(luck)), strict=True), *rounds])
        inside: list[tuple[float, int]] = []
        while events:
            now, baby = heapq.heappop(events)
            while inside and inside[0][0] <= now:
                heapq.heappop(inside)
            today = cots[int(now)]
            if baby < 0:
                if len(inside) >= LEAST_SHARE_FOR_ROUNDS * today:
                    for end, other in inside:
                        ready = end - now < NEARLY_READY * (end - came[other]) and other % 2
                        if ready if self.hurried == "ready" else rng.random() < 1 / 30:
                            leaves[other] = min(end, now + rng.uniform(1, 8) / 24)
                    inside = sorted((leaves[other], other) for _, other in inside)
            elif luck[baby] < self._chance_of_a_cot(today - len(inside), today):
                came[baby], leaves[baby] = now, leaves[baby] + (now - arrives[baby])
                heapq.heappush(inside, (leaves[baby], baby))
            elif now < min(arrives[baby] + self.patience, self.days - 1):
                heapq.heappush(events, (now + rng.uniform(2, 10) / 24, baby))
            else:
                leaves[baby] = np.nan
        return came, leaves

    @property
    def outcome(self) -> np.ndarray:
        """When each of `wanted` leaves; NaN if turned away."""
        return self._came_and_went[1]

    @cached_property
    def times(self) -> tuple[np.ndarray, np.ndarray]:
        came, went = (times[~np.isnan(self.outcome)] for times in self._came_and_went)
        order = np.argsort(came, kind="stable")
        return came[order], went[order]

    def daily_peak(self) -> np.ndarray:
        """The most patients present at any moment of each day."""
        admitted, discharged = self.times
        present = np.arange(1, len(admitted) + 1)
        present -= np.searchsorted(np.sort(discharged), admitted, side="right")
        peak = np.append(0, self.census()[:-1])
        np.maximum.at(peak, admitted.astype(int), present)
        return peak
