"""A renderer that knows only the two documented arrays of lobes is right, or gets an error."""

import json

import numpy as np
import pytest

from econ import save
from econ.photometry import fit_solid
from econ.photometry.fitting import fit
from tests.photometry import made

SIGNS = {
    "none": [(1, 1, 1)],
    "c0-c180": [(1, 1, 1), (1, -1, 1)],
    "c90-c270": [(1, 1, 1), (-1, 1, 1)],
    "quadrant": [(1, 1, 1), (1, -1, 1), (-1, 1, 1), (-1, -1, 1)],
    "rotational": [(1, 1), (-1, 1)],
}


def render(rows, symmetry, d):
    """The manual's formula, written without the library."""
    n, total = len(SIGNS[symmetry][0]), 0
    d = d if n == 3 else np.column_stack([np.hypot(d[:, 0], d[:, 1]), d[:, 2]])
    for row in rows:
        c, gamma = np.radians(row[1:3] if n == 3 else (0, row[1]))
        axis = np.array([np.sin(gamma) * np.cos(c), np.sin(gamma) * np.sin(c), -np.cos(gamma)])
        entries, f, S = row[n:-1], row[-1], np.zeros((n, n))
        S[np.triu_indices(n) if len(entries) > 1 else np.diag_indices(n)] = entries
        S += np.triu(S, 1).T
        for signs in SIGNS[symmetry]:
            u = d * signs - (axis if n == 3 else axis[::2])
            q = np.log1p(np.exp(f)) * ((u @ S) ** 2).sum(axis=1)
            total += row[0] / (1 + np.exp(-f) * np.expm1(np.minimum(q, 100)))
    return total


def saved_lobes(solid, folder):
    save(solid, folder / "lamp.json")
    return json.loads((folder / "lamp.json").read_text())["model"]["lobes"]


@pytest.mark.parametrize("case", [*made.PLANES, "cut off", "undeclared symmetry"])
def test_the_two_arrays_are_the_whole_default_model(tmp_path, case):
    tempting = {
        "cut off": made.cut_off_table,
        "undeclared symmetry": lambda: made.undeclared_table("rotational"),
    }
    table = tempting[case]() if case in tempting else made.table(case)
    solid = fit_solid(table, tol=0.1) if case in tempting else made.solid(case)
    lobes, saved, d = solid.lobes, saved_lobes(solid, tmp_path), made.lattice(400)[:200]
    assert len(lobes.round) + len(lobes.anisotropic) == solid.n_terms
    assert lobes.round.size + lobes.anisotropic.size == solid.report.n_numbers
    for rows in (
        [*lobes.round, *lobes.anisotropic],
        saved["round"]["values"] + saved["anisotropic"]["values"],
    ):
        wanted = pytest.approx(solid.toward(d), abs=1e-9 * solid.peak)
        assert render(rows, table.symmetry, d) == wanted


@pytest.mark.parametrize("name", ["round", "anisotropic"])
def test_a_compact_solid_does_not_pass_for_a_plain_one(tmp_path, name):
    with pytest.raises(AttributeError, match="compact lobes"):
        getattr(made.cut_off_solid().lobes, name)
    assert name not in saved_lobes(made.cut_off_solid(), tmp_path)


def test_the_default_is_compact_only_if_many_plain_lobes_just_miss(monkeypatch):
    table = made.cut_off_table()
    with pytest.warns(UserWarning, match="not reached"):
        plain = fit_solid(table, tol=0.01, max_terms=1)
    assert len(plain.lobes.anisotropic) == 1
    monkeypatch.setattr(fit, "_MANY_PLAIN_LOBES", 1)
    solid = fit_solid(table, tol=0.8 * plain.error, max_terms=1)
    assert solid.report.reached and all("skewed" in name for name in solid.lobes.rows)
