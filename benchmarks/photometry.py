"""Photometric solids on the measured sample files.

python -m benchmarks.photometry [fits | peers | speed | solver]
"""

import ctypes
import functools
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import gmean

from benchmarks import photometry_peers as peers
from benchmarks.data import data_path
from econ.photometry import fit_solid, read
from econ.photometry.catalogue import find_files
from econ.photometry.fitting.least_squares import LobeProblem
from econ.photometry.fitting.rows import FitRows
from econ.photometry.fitting.search import LobeSearch
from econ.photometry.geometry.table import lit_extent

TOL = 0.03
NOT_MEASURED = ("uplight_stripes.ies", "tilt_include.ies")
LOOKUP = """
#include <math.h>
static const double H[] = {%(h)s}, V[] = {%(v)s}, T[] = {%(t)s};
static int cell(const double *edges, int n, double a) {
    int low = 0, high = n - 1;
    while (high - low > 1) {
        int mid = (low + high)/2;
        if (edges[mid] <= a) low = mid; else high = mid;
    }
    return low;
}
static double lookup(double x, double y, double z) {
    enum { NH = sizeof H/sizeof *H, NV = sizeof V/sizeof *V };
    double v = acos(-z/sqrt(x*x + y*y + z*z));
    if (v < V[0] || v > V[NV - 1]) return 0;
    int j = cell(V, NV, v);
    double t = (v - V[j])/(V[j + 1] - V[j]);
    if (NH == 1) return T[j] + t*(T[j + 1] - T[j]);
    double h = atan2(%(y)s, %(x)s);
    if (h < 0) h += 2*M_PI;
    int i = cell(H, NH, h);
    const double *a = T + i*NV + j, *b = a + NV;
    double s = (h - H[i])/(H[i + 1] - H[i]);
    return (1 - s)*(a[0] + t*(a[1] - a[0])) + s*(b[0] + t*(b[1] - b[0]));
}
#define LOOP(name, f) double name(const double *d, int n) \\
    { double s = 0; for (int i = 0; i < n; i++) s += f(d[3*i], d[3*i + 1], d[3*i + 2]); return s; }
LOOP(table, lookup)
LOOP(solid, intensity)
"""


@functools.cache
def tables():
    paths = find_files(data_path("photometry"))
    return {path.name: read(path) for path in paths if path.name not in NOT_MEASURED}


@functools.cache
def fitted(name, tol, compact=False):
    """Return a solid, and the CPU seconds of its fit."""
    table, start = tables()[name], time.process_time()
    return fit_solid(table, tol, compact=compact), time.process_time() - start


def lattice(n):
    """A Fibonacci lattice: equal areas, and nothing in common with the fit or its report."""
    z, c = (2 * np.arange(n) + 1) / n - 1, np.pi * (3 - np.sqrt(5)) * np.arange(n)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(c), np.sqrt(1 - z**2) * np.sin(c), z])


DIRECTIONS = lattice(200_000)


def distance(values, wanted):
    return np.linalg.norm(values - wanted) / np.linalg.norm(wanted)


def head(*names):
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


@functools.cache
def truth(name):
    return tables()[name].toward(DIRECTIONS)


def fits():
    """Print a line for each file and setting, and then the summary of each setting."""
    settings, summaries = {"3%": (TOL, False), "3%, compact": (TOL, True), "1%": (0.01, False)}, []
    head("tol", "file", "lobes", "numbers", "error", "flux", "peak", "seconds")
    for label, (tol, compact) in settings.items():
        results = []
        for name, table in tables().items():
            solid, seconds = fitted(name, tol, compact)
            values, wanted = solid.toward(DIRECTIONS), truth(name)
            error, flux = distance(values, wanted), values.sum() / wanted.sum() - 1
            peak = max(solid.peak, values.max()) / table.peak - 1
            sizes = solid.n_terms, solid.report.n_numbers
            row(
                label,
                name,
                *sizes,
                f"{error:.3%}",
                f"{flux:+z.2%}",
                f"{peak:+z.1%}",
                f"{seconds:.1f}",
            )
            results.append((*sizes, seconds, error, flux, peak, solid.report.worst_error))
        middle, most = np.median(results, axis=0), np.abs(results).max(axis=0)
        summaries.append((
            label, sum(result[3] <= tol for result in results),
            *(f"{middle[i]:g} ({most[i]:g})" for i in (0, 1)), f"{middle[2]:.1f} ({most[2]:.1f})",
            f"{most[4]:.2%}", f"{most[5]:.1%}", f"{most[6]:.1%}",
        ))  # fmt: skip
    print()
    head("tol", "files reached", "lobes", "numbers", "seconds", "flux", "peak", "worst")
    for summary in summaries:
        row(*summary)


@functools.cache
def peer_errors(name, n_numbers):
    """Return the errors of harmonics, of one MLP, and of the best of 12."""
    others = (
        peers.harmonics,
        peers.plain_perceptron,
        peers.perceptron,
        peers.second_order_perceptron,
    )
    found = [distance(peer(tables()[name], n_numbers)(DIRECTIONS), truth(name)) for peer in others]
    return *found[:2], min(found[2:])


def against_peers():
    errors = {False: [], True: []}
    head("file", "numbers", "lobes", "best MLP", "compact: numbers", "lobes", "best MLP")
    for name in tables():
        cells = []
        for compact, found in errors.items():
            solid = fitted(name, TOL, compact)[0]
            size, error = solid.report.n_numbers, distance(solid.toward(DIRECTIONS), truth(name))
            found.append((error, *peer_errors(name, size)))
            cells += [size, f"{error:.1%}", f"{found[-1][-1]:.1%}"]
        row(name, *cells)
    print()
    head("error of the lobes over that of", "harmonics", "one MLP", "best MLP of 12")
    for compact, found in errors.items():
        ratios = np.array(found)[:, :1] / np.array(found)[:, 1:]
        cells = (f"{gmean(ratio):.2f} ({(ratio > 1).sum()})" for ratio in ratios.T)
        row("compact" if compact else "default", *cells)


def race_with_scipy(table):
    """Refine 9 fitted and 3 new lobes. Return our seconds and error, and then SciPy's."""
    rng = np.random.default_rng(0)
    rows = FitRows.of(table).sample(1000, rng)
    search = LobeSearch(table, rows, table.symmetry, False, 0.0, 0.05, rng)
    state, family = search.empty(), search.families[search.widest]
    for count in (2, 3, 4):
        state = search.refine_roughly(search.add(state, count, search.widest))
    state, problem = search.add(state, 3, search.widest), LobeProblem(search.general, rows, [])
    X, n_lobes, start = rows.directions, len(state), time.process_time()
    loss = problem.minimize(state.params, search.projectors[state.families], 20, 0.0).loss
    ours = time.process_time() - start, np.sqrt(loss)

    def weighted(columns):
        scaled = problem.scales[:, None] * columns.reshape(len(X), -1)
        return np.vstack([scaled, problem.flux_row @ scaled])

    def residual(x):
        lobes = x.reshape(n_lobes, -1)
        return weighted(family.evaluate(lobes[:, :-1], X)) @ lobes[:, -1] - problem.target

    def jacobian(x):
        params, coef = np.hsplit(x.reshape(n_lobes, -1), [-1])
        return weighted(np.dstack([coef * family.gradient(params, X), family.evaluate(params, X)]))

    low, high = family.bounds(3)
    bounds = np.tile([*low, 0], n_lobes), np.tile([*high, np.inf], n_lobes)
    x = np.column_stack(
        [family.restrict(state.params), problem.solve_amplitudes(state.params).coef]
    )
    x, start = np.clip(x.ravel(), *bounds), time.process_time()
    cost = least_squares(residual, x, jacobian, bounds, x_scale="jac", max_nfev=25).cost
    return *ours, time.process_time() - start, np.sqrt(2 * cost)


def solver():
    uneven = [table for table in tables().values() if table.symmetry != "rotational"]
    means = gmean([race_with_scipy(table) for table in uneven])
    seconds, error = means[2:] / means[:2]
    print(f"{len(uneven)} files. SciPy over ours: time {seconds:.1f}, error {error:.2f}.")


def compiled(table, solid, folder):
    def listed(values):
        return ",".join(map(repr, values.ravel().tolist()))

    parts = {
        "h": listed(np.radians(table.horizontal)),
        "v": listed(np.radians(table.vertical)),
        "t": listed(table.candela),
        "x": {"quadrant": "fabs(x)", "c90-c270": "-fabs(x)"}.get(table.symmetry, "x"),
        "y": "fabs(y)" if table.symmetry in ("quadrant", "c0-c180") else "y",
    }
    (folder / "both.c").write_text(solid.to_c() + LOOKUP % parts)
    command = ["cc", "-O2", "-shared", "-fPIC", "both.c", "-o", "both.so", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "both.so"))
    for function in (library.solid, library.table):
        function.restype, function.argtypes = ctypes.c_double, [ctypes.c_void_p, ctypes.c_int]
    return [lambda d, f=f: f(d.ctypes.data, len(d)) for f in (library.solid, library.table)]


def speed():
    everywhere, times = np.random.default_rng(0).permutation(DIRECTIONS), {}
    for name, table in tables().items():
        if table.kind != "C":
            continue
        solid, lit = fitted(name, TOL)[0], everywhere[lit_extent(table).covers(everywhere)][:50_000]
        with tempfile.TemporaryDirectory() as folder:
            calls = [solid.toward, table.toward, *compiled(table, solid, Path(folder))]
        assert np.allclose([np.sum(call(lit)) for call in calls[:2]], [c(lit) for c in calls[2:]])
        seconds = [
            min(
                timeit.repeat(
                    functools.partial(c, lit), timer=time.process_time, number=1, repeat=5
                )
            )
            for c in calls
        ]
        times[name] = 1e9 * np.array(seconds) / len(lit)
    times = np.array(list(times.values()))
    head("", "solid, ns", "table, ns", "solid over table", "range", "files on which the solid wins")
    for label, (ours, theirs) in {"NumPy": times.T[:2], "C": times.T[2:]}.items():
        ratios = ours / theirs
        row(
            label, f"{np.median(ours):.0f}", f"{np.median(theirs):.0f}", f"{np.median(ratios):.2f}",
            f"{ratios.min():.2f} to {ratios.max():.1f}", f"{(ratios < 1).sum()} of {len(ratios)}",
        )  # fmt: skip


if __name__ == "__main__":
    parts = {"fits": fits, "peers": against_peers, "speed": speed, "solver": solver}
    for part in sys.argv[1:] or ["fits"]:
        parts[part]()
        print()
