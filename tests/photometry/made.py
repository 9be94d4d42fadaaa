"""Luminaires and files that the tests make up. The files are spelled out without the writers."""

import functools

import numpy as np

from econ.photometry import Luminaire, Table, fit_solid
from econ.photometry.geometry.sphere import to_directions

PLANES = {
    "none": np.arange(0, 361, 30),
    "rotational": np.array([0]),
    "c0-c180": np.arange(0, 181, 30),
    "c90-c270": np.arange(90, 271, 30),
    "quadrant": np.arange(0, 91, 30),
}
GAMMA = np.arange(0, 91, 10)


def shape(symmetry, c, gamma):
    """A smooth intensity with this symmetry and no more."""
    c, gamma = np.radians(c), np.radians(gamma)
    x, y = np.sin(gamma) * np.cos(c), np.sin(gamma) * np.sin(c)
    lean = {"none": x + y / 2, "c0-c180": x, "c90-c270": y, "quadrant": x * x, "rotational": 0 * x}
    return 1000 * np.exp(0.8 * lean[symmetry] + 3 * (np.cos(gamma) - 1))


def table(symmetry):
    if symmetry in "AB":
        h, v = np.arange(-30, 51, 10), np.arange(-40, 61, 10)
        return Table(
            h, v, 900 * np.exp(-((h[:, None] / 40) ** 2) - (v / 30 - 0.3) ** 2), kind=symmetry
        )
    c = PLANES[symmetry]
    about = Luminaire(name="Lampe à l'essai */ #error", watts=12.5, length=0.3, width=0.2)
    return Table(c, GAMMA, shape(symmetry, c[:, None], GAMMA), luminaire=about)


@functools.cache
def solid(symmetry):
    return fit_solid(table(symmetry))


def cut_off_table():
    """A tilted beam, half of which a shield blocks."""
    c, gamma = np.arange(0, 360, 5), np.arange(0, 91, 2)
    d = to_directions(c[:, None], gamma)
    beam = np.exp(5 * (d @ to_directions(20, 30) - 1))
    return Table(c, gamma, 800 * beam / (1 + np.exp(12 * (d @ [0.8, -0.6, 0] - 0.4))))


@functools.cache
def cut_off_solid():
    return fit_solid(cut_off_table(), tol=0.01, compact=True)


def undeclared_table(symmetry):
    """A ring of light, or four beams, in a table that stores all planes."""
    c, gamma = np.arange(0, 360, 5)[:, None], np.arange(0, 91, 2.5)
    axes = to_directions([50, 130, 230, 310], 45)
    beams = np.exp(9 * (to_directions(c, gamma) @ axes.T - 1)).sum(axis=-1)
    ring = np.exp(-(((gamma - 40) / 15) ** 2)) + 0 * c
    return Table(c[:, 0], gamma, beams if symmetry == "quadrant" else ring)


@functools.cache
def undeclared_solid(symmetry):
    return fit_solid(undeclared_table(symmetry), compact=True)


def lattice(n):
    z, c = (2 * np.arange(n) + 1) / n - 1, np.pi * (3 - np.sqrt(5)) * np.arange(n)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(c), np.sqrt(1 - z**2) * np.sin(c), z])


def distance(one, other, n=50_000):
    values, wanted = one.toward(lattice(n)), other.toward(lattice(n))
    return np.linalg.norm(values - wanted) / np.linalg.norm(wanted)


IES = """IESNA:LM-63-2002
[MANUFAC] Müller
[LUMINAIRE] A 30°
[MORE] spot
TILT=NONE
2 1500 2 3 2 1 1 1 2 0
.5 1 40
0 45 90
0 90
100 60 0
100 40.5 0
"""


def ldt(isym, stored, symmetry, sets=((1, 2000),)):
    """The lines of a EULUMDAT file that stores the planes `stored`, in that order."""
    planes = PLANES["none"][:-1]
    lines = ["Maker", 1, isym, len(planes), 30, len(GAMMA), 10, "", "Name", "", "", ""]
    lines += [*[100] * 9, 100, 100, "1.0", 0, len(sets)]
    for count, lumens in sets:
        lines += [count, "LED", lumens, "4000 K", "Ra > 80", 20]
    values = shape(symmetry, np.array(stored)[:, None], GAMMA).ravel() / 2
    return [str(line) for line in (*lines, *[0] * 10, *planes, *GAMMA, *values)]
