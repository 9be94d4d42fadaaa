"""Look-up tables, which are fitted in turn with the atoms."""
