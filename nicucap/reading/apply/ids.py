"""Which rows are one patient's. An id that many patients share is nobody's."""

import numpy as np
import pandas as pd
import pyarrow as pa

from nicucap.reading.notes import Fault, Notes
from nicucap.reading.values.cells import NOBODY, ROUNDED, id_codes, matches
from nicucap.reading.values.dates import DAY

FEWEST_CLASHES = 3
"""An id's stays must overlap this often to be several patients'. A judgement: fewer may be
slips."""
MOST_SEGMENTS = 200
"""An id with more rows on different dates is a filler, not a patient. A judgement."""


def _shared_in_stays(rows: pd.DataFrame) -> pd.Index:
    """The ids that have too many stays, or are in too many beds at once, to be one patient's.

    One patient's rows may repeat, nest, or overlap at their edges. Different patients' stays
    cross, and do so three deep or in run after run.
    """
    starts = rows.groupby("id")["admitted"].nunique()
    order = ["id", "site", "admitted", "discharged"]
    rows = rows.dropna().sort_values(order, ascending=[True, True, True, False])
    rows = rows.drop_duplicates(order[:3]).drop_duplicates(["id", "site", "discharged"])
    ends = rows.groupby(["id", "site"])["discharged"]
    clashes, deep = (rows["admitted"] < ends.shift(step) - DAY for step in (1, 2))
    reached = ends.cummax().shift().where(rows["id"] == rows["id"].shift())
    signs = pd.DataFrame({"clashes": clashes, "outlasts": rows["discharged"] > reached})
    signs["again"] = (clashes & deep) | (rows["admitted"] > reached + DAY)
    many = (signs.groupby(rows["id"]).sum() >= [FEWEST_CLASHES, 1, 2]).all(axis=1)
    return many.index[many].union(starts.index[starts > MOST_SEGMENTS])


def _shared_in_days(days: pd.DataFrame) -> pd.Index:
    """The ids that have far more care days to a date than is usual in the file."""
    again = days.duplicated(["id", "admitted"]).groupby(days["id"]).agg(["sum", "size"])
    rate = again["size"] / (again["size"] - again["sum"])
    return again.index[(rate > 1.5 * rate.median()) & (again["sum"] >= 20)]


def _ids(cells: pa.Array, frame: pd.DataFrame, notes: Notes) -> np.ndarray:
    """A code for each row's id; `NOBODY` for none, or for one that many patients share."""
    codes = id_codes(cells)
    if matches(cells.filter(codes == NOBODY).unique(), ROUNDED).any():
        notes.warn("A spreadsheet has rounded some ids, which were not used. Export them as text.")
    often = (codes != NOBODY) & (np.bincount(codes + 1)[codes + 1] > FEWEST_CLASHES)
    rows = frame[["site", "admitted", "discharged"]].assign(id=codes)
    daily = frame["daily"].to_numpy()
    fillers = [*_shared_in_stays(rows[often & ~daily]), *_shared_in_days(rows[daily])]
    shared = np.isin(codes, fillers) & (codes != NOBODY)
    notes.count("Ids shared by many patients, not used", shared.sum())
    return np.where(shared, NOBODY, codes)


def link_rows(frame: pd.DataFrame, patients: pa.Array, stay_ids: pa.Array, notes: Notes) -> None:
    """Add `patient` and `link`. A row with only its stay's id is linked to that stay's patient."""
    link = patient = _ids(patients, frame, notes)
    if (patient == NOBODY).any() and (stay := _ids(stay_ids, frame, notes)).max() != NOBODY:
        owners = np.full(stay.max() + 2, NOBODY)
        both = (stay != NOBODY) & (patient != NOBODY)
        owners[stay[both]] = patient[both]
        link = np.where(patient != NOBODY, patient, owners[stay])
        link = np.where((link == NOBODY) & (stay != NOBODY), stay + len(frame), link)
    frame["patient"], frame["link"] = patient, link
    nameless = frame["daily"] & (link == NOBODY) & (frame["fault"] == Fault.NONE)
    frame.loc[nameless, "fault"] = np.int8(Fault.NO_ID)
