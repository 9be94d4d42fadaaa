"""A fitted model in words and numbers that a person can read."""
