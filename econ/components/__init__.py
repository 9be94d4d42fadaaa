"""`ComponentRegressor`: the components of a signal, with their parameters and standard errors."""
