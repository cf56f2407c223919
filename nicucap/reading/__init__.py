"""From the files that a hospital sends to a tidy table. A file goes one way, in three steps:

1. `load` turns any kind of file into sheets of text cells.
2. `tables` finds each sheet's headers, and gives its columns their roles. A role comes from the
   parameters or from a usual header. Anything else is one of the `questions`.
3. `stays` or `counts` turns the tables into stays or daily counts. Each module there has one
   concern, such as lengths of stay or levels of care, and reads, asks and checks all of it.

`values` reads single cells and headers. A `job` carries the parameters in, and the notes, doubts
and questions out. The ways in are `extract` (stays), `census`, `births` and `previous`; `check`
serves the command.
"""
