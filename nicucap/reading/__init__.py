"""From the files that a hospital sends to a tidy table. The data go one way, in four steps:

1. `load` turns any kind of file into sheets of text cells.
2. `decide` describes each table in a `Layout`: its shape, and each column's role and format. A role
   comes from the parameters or from a usual header. Anything else is one of the `questions`.
3. `apply` follows that description to stays or daily counts, with one function for each shape.
4. `verify` checks the result against what is true of any hospital.

`values` reads single cells for all four, and `period` then finds each site's window. The ways in
are `extract` (stays), `census`, `births` and `previous`; `check` and `saving` serve the command.
"""
