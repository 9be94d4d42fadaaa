"""Track a function that changes shape while its inputs move into new ground."""

import numpy as np

from econ import ECONRegressor

rng = np.random.default_rng(0)


def truth(x, time):
    return np.sin(3 * x + time / 8) * (1 + time / 30)


model = ECONRegressor(half_life=40, memory=300, random_state=0)
print("batch  inputs       terms  alpha    error")
for time in range(20):
    low, high = time / 10, 2 + time / 10
    x = rng.uniform(low, high, 50)
    model.partial_fit(x[:, None], truth(x, time) + 0.1 * rng.normal(size=50))
    if time % 2:
        grid = np.linspace(low, high, 200)
        error = np.sqrt(np.mean((model.predict(grid[:, None]) - truth(grid, time)) ** 2))
        where = f"{time:5}  {low:.1f} to {high:.1f}"
        print(f"{where}  {model.n_terms_:6}  {model.alpha_:.1e}  {error:.3f}")
