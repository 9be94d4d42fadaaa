"""Files as people save them, read into columns.

`sources` picks the format. `decoding`, `delimited` and `workbook` give rows of text, `layout`
finds the table among them, and `table` turns its cells into values with `numbers`, `dates` and
`words`. What is guessed is noted, and what cannot be told is an error that names the flag.
"""
