"""Reading tables from files as people save them. `sources.read_table` is the entry point.

1. `unpacking` undoes any compression, and `decoding` turns the bytes of a text file into text.
2. `delimited` (with pyarrow) and `workbook` (with calamine) parse the file into a `grid` of
   cells. `arff` first rewrites its text as CSV. `parquet` skips steps 2 and 3.
3. `layout` finds the table in the grid, with the help of `header`, `footer` and `summaries`.
4. A `column` parses its cells with `numbers` and `words`. `kinds` guesses the column's
   type, and `conventions` chooses its decimal mark or date order. `table` returns the values.

Every guess adds a note for the user. An ambiguous file raises an error that names the flag to give.
"""
