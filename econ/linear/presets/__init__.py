"""Named models: `SparseRegressor` under a penalty that is derived from the training rows."""
