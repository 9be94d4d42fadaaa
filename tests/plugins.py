"""Families as a user would write them."""

import numpy as np

from econ.dictionaries import Family


class Cosine(Family):
    def bounds(self, n_features):
        return [0.0, -np.pi], [60.0, np.pi]

    def evaluate(self, params, X):
        return np.cos((X[:, :1] - 0.5) * params[:, 0] + params[:, 1])


class CosineWithGradient(Cosine):
    def gradient(self, params, X):
        slope = -np.sin((X[:, :1] - 0.5) * params[:, 0] + params[:, 1])
        return np.dstack([slope * (X[:, :1] - 0.5), slope])
