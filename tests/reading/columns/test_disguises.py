"""Faults in combination."""

import numpy as np
import pytest

DECOYS = ["hospital_dates", "birth_date", "expected_discharge", "treatment_dates", "extract_date"]


DECOYS += ["measurements", "flag", "doctors", "sources"]


def disguised(export, seed):
    """Any mix of decoys and faults, in any order of columns, with any headers renamed."""
    rng = np.random.default_rng([1, seed])
    own = export(
        seed,
        rate=rng.choice([0.7, 2, 4]),
        sites=[(), ("North", "South"), ("City General", "St Anne", "Royal")][rng.integers(3)],
        twins=rng.choice([0, 0.08]),
        timed=rng.random() < 0.6,
    )
    for name in [*DECOYS, "deaths"]:
        if rng.random() < 0.3:
            getattr(own, name)()
    if rng.random() < 0.4:
        own.open_as(rng.choice(["2024-08-15", "1801-01-01", "2099-12-31", "2030-05-05"]))
    if (fault := rng.choice(["", "ids", "unrecorded_ids", "repeats", "detail_rows"])) != "":
        getattr(own, fault)()
    if "hospital_in" in own.table and rng.random() < 0.6:
        own.rename(admission_date="NICU In", discharge_date="NICU Out")
        own.rename(hospital_in="Admission Date", hospital_out="Discharge Date")
    share = rng.choice([0, 0.3, 1])
    renamed = [name for name in own.table if rng.random() < share]
    own.rename(**{name: "".join(rng.choice(list("qxzjvk"), 7)) for name in renamed})
    own.table = own.table[rng.permutation(own.table.columns)]
    return own


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_in_any_disguise_the_reader_is_right_or_offers_the_right_answers(export, seed):
    disguised(export, seed).settle()
