"""A workbook's merged cells and filtered rows."""

import xlsxwriter

DATES = ["admission_date", "discharge_date"]


def _workbook(own, merged=None, hidden=()):
    """The table at C3, with each run of equal cells merged in the column `merged`."""
    file, table = own.folder / "book.xlsx", own.table.reset_index(drop=True)
    texts = table.astype(str).replace("NaT", "")
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([list(table), *texts.to_numpy()]):
            sheet.write_row(2 + index, 2, row)
        for name in merged or ():
            at = 2 + list(table).index(name)
            runs = (texts[merged] != texts[merged].shift()).any(axis=1).cumsum()
            for _, run in texts[name].groupby(runs):
                if len(run) > 1:
                    sheet.merge_range(3 + run.index[0], at, 3 + run.index[-1], at, run.iloc[0])
        for index in hidden:
            sheet.set_row(3 + index, options={"hidden": True})
        if len(hidden):
            sheet.autofilter(2, 2, 2 + len(table), 4)
    return file


def test_merged_cells_belong_to_all_their_rows(export):
    own = export()
    own.table = own.table.sort_values("site")
    own.check(_workbook(own, merged=["site"]))
    own.repeats()
    own.check(_workbook(own, merged=["patient_id"]))
    own.table = own.table.drop(columns="patient_id").assign(note=range(len(own.table)))
    own.check(_workbook(own, merged=DATES))


def test_rows_hidden_by_a_filter_are_a_question(export):
    own = export()
    hidden = range(0, len(own.table), 3)
    file = _workbook(own, hidden=hidden)
    read, skip = own.offers(file=file)
    own.check(file, **read["reading"])
    own.truth = own.truth.drop(hidden)
    own.check(file, **skip["reading"])
