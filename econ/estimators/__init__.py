"""The scikit-learn estimators: thin shells over `econ.fitting`."""
