"""Learning from data that keeps coming."""
