"""The search for the fewest lobes that follow a table."""
