"""One solver a file, grouped by method. Each serves any problem that it does not refuse.

`steps` holds no solver, only the moves on a working set that several of them share.
"""
