"""The fitted model: all that prediction needs, and nothing of how it was found."""
