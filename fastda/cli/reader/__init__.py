"""From a file to a table, in four steps that account for every line, column and cell.

1. `records` parses the text, by the `delimiter` that cuts it most evenly.
2. `roles` makes each record a row, the header, or something to pass over. `ragged` makes
   the rows one width.
3. `columns` picks the columns, and `answers` and `numbers` read each one as a whole.
4. Whatever is passed over or changed goes into `Reading.notes`. What is in doubt is refused.
"""
