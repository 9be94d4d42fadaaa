"""A family of one's own: recover frequencies that lie on no grid from a noisy signal."""

import numpy as np

from econ import ECONRegressor
from econ.dictionaries import Family, check_family


class Cosine(Family):
    """Waves of any phase, and of 1 to 40 cycles over the range of the first input."""

    def bounds(self, n_features):
        return [1, -np.pi], [40, np.pi]

    def evaluate(self, params, X):
        cycles, phase = params.T
        return np.cos(2 * np.pi * cycles * (X[:, :1] - 0.5) + phase)


check_family(Cosine(), n_features=1)

rng = np.random.default_rng(0)
seconds = np.sort(rng.uniform(0, 2, 300))  # uneven sampling is no obstacle
waves = {3.37: 1.0, 7.81: 0.6, 8.62: 0.4}  # hertz: amplitude
signal = sum(a * np.cos(2 * np.pi * f * seconds + rng.uniform(0, 6)) for f, a in waves.items())
noisy = signal + 0.2 * rng.standard_normal(len(seconds))

# The refit undoes the LASSO's shrinkage, so the amplitudes are unbiased.
model = ECONRegressor(Cosine(), alpha=0.04, refit=True, random_state=0)
model.fit(seconds[:, None], noisy)

print("true: ", ", ".join(f"{f:.2f} Hz x {a:.2f}" for f, a in waves.items()))
found = {t.params[0] / np.ptp(seconds): abs(t.coef) for t in model.terms_}
print("found:", ", ".join(f"{f:.2f} Hz x {a:.2f}" for f, a in found.items()))
