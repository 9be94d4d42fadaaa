import itertools

import numpy as np
import pytest

from econ.dictionaries import check_family
from econ.photometry import Table, fit_solid, read
from econ.photometry.fitting.jacobian import Jacobian
from econ.photometry.fitting.least_squares import LobeProblem
from econ.photometry.fitting.rows import FitRows
from econ.photometry.geometry.sphere import to_directions
from econ.photometry.model.lobes import FAMILIES, Lobes, family_of
from tests.photometry import made

CASES = [*made.PLANES, "A", "B"]


@pytest.mark.parametrize(("name", "symmetry"), list(zip(FAMILIES, itertools.cycle(made.PLANES))))
def test_the_lobes_are_sound_families(name, symmetry):
    check_family(family_of(name, symmetry, sharpest=1.5))


def test_a_lobe_is_its_formula_summed_over_the_mirror_images():
    X, S = made.lattice(50), np.array([[2, 0.5, -1], [0.5, 1, 0.3], [-1, 0.3, 3]])
    images = X, X * [1, -1, 1]
    squares = [(((d - [0, 0.6, -0.8]) @ S) ** 2).sum(axis=1) for d in images]
    wanted = sum(1 / (1 + np.exp(-0.7) * np.expm1(np.log1p(np.exp(0.7)) * q)) for q in squares)
    params = np.array([[0, 1.2, -1.6, *S[np.triu_indices(3)], 0.7]])
    assert Lobes("c0-c180").evaluate(params, X)[:, 0] == pytest.approx(wanted)


def test_a_skewed_lobe_is_a_bell_times_a_gate():
    X, bell, k = made.lattice(50), [0, 0.6, -0.8, 2, 0.5, -1, 1, 0.3, 3, 0.7], [4, -9, 2]
    gate = (1 + np.exp(-1.5)) / (1 + np.exp((X - bell[:3]) @ k - 1.5))
    wanted = gate * Lobes().evaluate(np.array([bell]), X)[:, 0]
    assert Lobes(skewed=True).evaluate(np.array([[*bell, *k, 1.5]]), X)[:, 0] == pytest.approx(
        wanted
    )


@pytest.mark.parametrize("n_lobes", [3, 20])  # with many, negligible parts are left out
def test_the_fast_jacobian_is_that_of_the_family(n_lobes):
    rng, family = np.random.default_rng(0), Lobes("c0-c180", sharpest=12, skewed=True)
    rows = FitRows.of(made.table("c0-c180")).sample(1500, rng)
    params, coef = (
        family.starts(rows.directions, rows.values, None, n_lobes, rng),
        rng.random(n_lobes),
    )
    problem, projectors = LobeProblem(family, rows, []), np.tile(np.eye(14), (n_lobes, 1, 1))
    values = problem.solve_amplitudes(params).values
    jacobian = Jacobian(values, coef, projectors, problem.scales, problem.flux_row)
    slopes = coef[:, None] * family.gradient(params, rows.directions)
    J = np.dstack([slopes, family.evaluate(params, rows.directions)]).reshape(len(rows), -1)
    flux = rows.weights @ J / (rows.weights @ rows.values)
    J = np.vstack([np.sqrt(rows.weights)[:, None] * J / rows.norm, flux])
    residual = rng.standard_normal(len(J))
    for found, wanted in (
        (jacobian.gram(), J.T @ J),
        (jacobian.transposed_times(residual), residual @ J),
    ):
        assert np.linalg.norm(found - wanted) < (1e-4 if n_lobes == 3 else 1e-2) * np.linalg.norm(
            wanted
        )


def test_a_beam_with_a_cut_off_is_one_skewed_lobe():
    solid = made.cut_off_solid()
    assert solid.n_terms == 1 and list(solid.lobes.families()) == ["round-skewed"]
    assert made.distance(solid, made.cut_off_table()) <= 0.01


@pytest.mark.parametrize("symmetry", ["rotational", "quadrant"])
def test_a_symmetry_that_the_table_does_not_declare_is_used(symmetry):
    table, solid = made.undeclared_table(symmetry), made.undeclared_solid(symmetry)
    assert (solid.symmetry, solid.lobes.higher_symmetry) == ("none", symmetry)
    assert solid.n_terms == 1 and made.distance(solid, table) <= 0.03


def test_a_beam_straight_down_stores_no_angles():
    gamma = np.arange(0, 91, 2)
    table = Table([0], gamma, [70 * np.exp(6 * (np.cos(np.radians(gamma)) - 1))])
    ((amplitude, sharpness, flatness),) = fit_solid(table, compact=True).lobes.rows["round-down"]
    # The lobe is its own mirror image, so it counts twice.
    assert (2 * amplitude, 2 * np.log(2) * sharpness**2) == pytest.approx((70, 6), rel=0.02)
    assert abs(flatness) < 0.03


@pytest.mark.parametrize("case", CASES)
def test_a_solid_keeps_its_promises(case):
    table, solid = made.table(case), made.solid(case)
    values, wanted = solid.toward(made.lattice(100_000)), table.toward(made.lattice(100_000))
    assert solid.error <= 0.03 and solid.n_terms <= 3
    assert made.distance(solid, table) == pytest.approx(solid.error, rel=0.02)
    assert values.sum() == pytest.approx(wanted.sum(), rel=1e-3)
    assert solid.flux == pytest.approx(table.flux, rel=1e-4)
    assert values.max() <= solid.peak <= 1.005 * values.max()
    assert solid.peak == pytest.approx(table.peak, rel=0.05)
    assert np.abs(values - wanted).max() / table.peak <= 1.05 * solid.report.worst_error
    assert values.min() == 0 and np.array_equal(values > 0, wanted > 0)


@pytest.mark.parametrize("case", made.PLANES)
def test_no_seam_and_no_pole(case):
    solid = made.solid(case)
    assert solid.intensity(-1e-7, 40) == pytest.approx(solid.intensity(1e-7, 40))
    c = np.arange(0, 180, 7)
    ahead, behind = solid.intensity(c, 1e-3), solid.intensity(c + 180, 1e-3)
    assert (ahead + behind) / 2 == pytest.approx(solid.intensity(0, 0), rel=1e-8)  # no cusp


@pytest.mark.parametrize("axis", [(0, 50), (0, 0), (123, 178)])
def test_one_lobe_is_found_on_the_seam_and_at_the_poles(axis):
    c, gamma = np.arange(0, 360, 10), np.arange(0, 181, 4)
    candela = 70 * np.exp(6 * (to_directions(c[:, None], gamma) @ to_directions(*axis) - 1))
    solid = fit_solid(Table(c, gamma, candela))
    ((amplitude, *angles, sharpness, flatness),) = solid.lobes.round
    assert solid.n_terms == 1 and abs(flatness) < 0.03
    assert to_directions(*angles) == pytest.approx(to_directions(*axis), abs=2e-3)
    assert (amplitude, 2 * np.log(2) * sharpness**2) == pytest.approx((70, 6), rel=0.02)


def test_a_spike_and_a_faint_halo_are_kept_though_the_error_hardly_sees_them():
    gamma = np.arange(0, 90.1, 0.5)
    candela = np.exp(-((gamma / 4) ** 2)) + 0.001 + 0.12 * (gamma == 0)
    table = Table([0], gamma, [candela])
    solid = fit_solid(table)
    assert solid.peak == pytest.approx(table.peak, rel=0.05)
    assert solid.flux == pytest.approx(table.flux, rel=1e-3) and solid.error <= 0.03


def test_nothing_hides_between_the_rows_at_hard_edges():
    gamma = [130, 134.9, 135, 139.9, 140, 144.9, 145, 150]
    stripes = [1, 1, 0, 0, 1, 1, 0, 0]
    table = Table([0, 44, 45, 90], gamma, np.outer([1, 1, 0, 0], stripes))
    with pytest.warns(UserWarning, match="not reached"):
        solid = fit_solid(table, max_terms=3)
    assert solid.peak < 1.5 and solid.flux == pytest.approx(table.flux, rel=0.005)
    assert made.distance(solid, table, 200_000) == pytest.approx(solid.error, rel=0.05)


def test_the_beam_angle_is_the_full_width_at_half_maximum():
    for gamma, values in (([0, 40], [2, 0]), ([140, 180], [0, 2])):
        report = fit_solid(Table([0], gamma, [values])).report
        assert report.table_beam_angles == pytest.approx((40, 40), abs=0.06)
        assert report.beam_angles == pytest.approx((40, 40), abs=2)


def test_shortfalls_are_said_plainly():
    table = Table([0], [0, 20, 40, 60], [[5, 1, 5, 0]])
    with pytest.warns(UserWarning, match="0.1% was not reached"):
        solid = fit_solid(table, tol=0.001, max_terms=2)
    assert solid.n_terms == 2 and not solid.report.reached
    assert "not reached" in str(solid.report) and "no smaller than the table" in str(solid.report)
    assert made.solid("none").report.notes == []
    assert made.solid("none").report.table_numbers == 12 * 10  # C360 repeats C0


@pytest.mark.parametrize("scale", [2.0**-100, 2.0**100])
def test_the_unit_does_not_matter(scale):
    table = made.table("rotational")
    solid = fit_solid(Table([0], table.vertical, scale * table.candela))
    assert solid.peak == pytest.approx(scale * made.solid("rotational").peak, rel=1e-9, abs=0)


def test_bad_input():
    table = made.table("rotational")
    for options in ({"tol": 3}, {"tol": 0}, {"max_terms": 0}):
        with pytest.raises(ValueError, match=next(iter(options))):
            fit_solid(table, **options)
    with pytest.raises(TypeError, match=r"read\(path\)"):
        fit_solid("lamp.ies")
    with pytest.raises(ValueError, match="no light"):
        fit_solid(Table([0], [0, 90], [[0, 0]]))
    with pytest.raises(ValueError, match="NaN"):
        made.solid("rotational").intensity(np.nan, 0)
    with pytest.raises(ValueError, match="not zero"):
        table.toward([0, 0, 0])
    with pytest.raises(ValueError, match=r"shape \(1, 2\)"):
        Table([0], [0, 90], [[1], [1]])
    with pytest.raises(TypeError, match="must be a Luminaire"):
        Table([0], [0, 90], [[1, 1]], luminaire="Downlight")


def test_a_measured_spot_on_a_coarse_grid(shared_data):
    table = read(shared_data / "photometry" / "spot_coarse.ies")
    solid = fit_solid(table)
    assert solid.n_terms <= 4 and made.distance(solid, table) <= 0.03
    assert solid.peak == pytest.approx(table.peak, rel=0.05)
