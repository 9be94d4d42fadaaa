"""A wall washer that is made up here goes from an IES file to a few lobes, and on to a shader."""

from pathlib import Path

import numpy as np

from econ.photometry import Luminaire, Table, fit_solid, plot, read, write

# A broad downlight, and a beam thrown at the wall that stands towards C0.
c, gamma = np.arange(0, 181, 15), np.arange(0, 91, 5)
downlight = 500 * np.cos(np.radians(gamma)) ** 3
beam = 900 * np.exp(-((c[:, None] / 55) ** 2)) * np.sin(np.radians(2 * gamma)) ** 6
write(Table(c, gamma, downlight + beam, luminaire=Luminaire(name="Wall washer")), "washer.ies")

table = read("washer.ies")
solid = fit_solid(table, tol=0.03)
print(solid.report)

Path("washer.glsl").write_text(solid.to_glsl("washer"))
plot(table, solid).savefig("washer.png", dpi=80)
print("Wrote washer.ies, washer.glsl and washer.png.")
