"""`ComponentRegressor` beside lmfit, which starts from `scipy.signal.find_peaks`.

python -m benchmarks.components [simulated] [nist] [spectra] [scaling]
"""

import runpy
import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy.signal import find_peaks, peak_widths

from benchmarks.data import data_path
from benchmarks.report import print_header, print_row
from econ import ComponentRegressor
from econ.dictionaries import DampedSinusoid, Decay, GaussianPeak, LorentzianPeak, Sinusoid

KELP_LINES = [238.63, 295.22, 351.93, 511.0, 583.19, 609.31, 661.66, 911.20, 968.97, 1120.29]
KELP_LINES += [1173.23, 1332.49, 1460.82, 1764.49, 2614.51]
SALT_PEAKS = [21.4, 24.7, 34.9, 41.0, 42.8, 49.4]
# Each kind's family, and the columns of its true parameters.
KINDS = {
    "gaussian": (GaussianPeak(), ["amplitude", "center", "width"]),
    "lorentzian": (LorentzianPeak(), ["amplitude", "center", "width"]),
    "damped": (DampedSinusoid(), ["amplitude", "frequency", "rate", "phase"]),
}
# Each problem's families, baseline and count.
NIST = {f"Gauss{i}": ([GaussianPeak(), Decay()], None, None) for i in (1, 2, 3)}
NIST |= {f"Lanczos{i}": (Decay(), None, None) for i in (1, 2, 3)}
NIST |= {
    "MGH17": (Decay(), 0, 2),
    "ENSO": (Sinusoid(), 0, 3),
    "Eckerle4": (GaussianPeak(), None, 1),
}


def cpu(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def read_nist(name):
    """Return x, y, the certified parameters with their errors, and the sum of squares."""
    lines = data_path("nist", f"{name}.dat").read_text().splitlines()
    y, x = np.loadtxt(lines[60:]).T
    rows = [line.split()[-2:] for line in lines if line.split()[1:2] == ["="] and "b" in line[:4]]
    squares = next(line for line in lines if line.startswith("Residual Sum")).split()[-1]
    return x, y, np.array(rows, float), float(squares)


def as_nist(table):
    """Return values and errors in NIST's order: decays, and then peaks with 1/e widths."""
    rows = []
    for _, row in table.sort_values("family", kind="stable").iterrows():
        scales = {"amplitude": 1, "center": 1, "width": 0.5 / np.sqrt(np.log(2))}
        scales = {"amplitude": 1, "rate": 1} if row.family == "Decay" else scales
        rows += [(row[name] * k, row[f"{name}_error"] * k) for name, k in scales.items()]
    return np.array(rows)


def lmfit_peaks(x, y, shape, degree, noise=None):
    """Fit the peaks that stand 6 deviations of the noise above their surroundings."""
    from lmfit import models

    scale = np.median(np.abs(np.diff(y))) / 0.954 if noise is None else noise
    peaks, found = find_peaks(y, prominence=6 * scale, width=1.5)
    widths = peak_widths(y, peaks)[0] * np.gradient(x)[peaks]
    model = models.PolynomialModel(degree)
    params = model.make_params(**{f"c{k}": np.median(y) * (k == 0) for k in range(degree + 1)})
    kind, sigmas = (
        (models.GaussianModel, 2.355) if shape == "gaussian" else (models.LorentzianModel, 2)
    )
    middle = x.mean()
    for j, (row, width, height) in enumerate(zip(peaks, widths, found["prominences"], strict=True)):
        model += (peak := kind(prefix=f"p{j}_"))
        start = {"center": x[row] - middle, "sigma": width / sigmas}
        params += peak.make_params(amplitude={"value": 1.2 * height * width, "min": 0}, **start)
    weights = None if noise is None else 1 / noise
    result = model.fit(y, params, x=x - middle, weights=weights, max_nfev=4000)
    return [middle + result.params[f"p{j}_center"].value for j in range(len(peaks))], result.chisqr


def lmfit_tones(x, y, damped):
    """Fit the tones that stand out of the Fourier transform, above a constant."""
    from lmfit import Model, models

    spectrum = np.fft.rfft(y - y.mean(), 4 * len(x))
    frequencies = np.fft.rfftfreq(4 * len(x), x[1] - x[0])
    size = np.abs(spectrum)
    peaks = find_peaks(size, prominence=max(4 * np.median(size), size.max() / 20))[0]
    model = models.ConstantModel()
    params = model.make_params(c=y.mean())
    for j, row in enumerate(peaks):
        model += (tone := Model(damped, prefix=f"p{j}_"))
        start = {"frequency": frequencies[row], "phase": np.angle(spectrum[row])}
        rate = {"value": 2 / np.ptp(x), "min": 0}
        params += tone.make_params(amplitude=4 * size[row] / len(x), rate=rate, **start)
    return peaks, model.fit(y, params, x=x, max_nfev=4000).chisqr


def simulated():
    signals = runpy.run_path(str(data_path("..", "signals.py")))
    print_header("kind", "right", "median s", "intervals hold", "lmfit right", "lmfit median s")
    for kind, (family, names) in KINDS.items():
        rows, held = [], []
        for seed in range(100):
            s = signals["draw"](kind, seed)
            model, seconds = cpu(ComponentRegressor(family, s.baseline).fit, s.x, s.y)
            peer = (lmfit_peaks, s.x, s.y, kind, s.baseline)
            (found, squares), peer_seconds = cpu(
                *((lmfit_tones, s.x, s.y, signals["damped"]) if kind == "damped" else peer)
            )
            fits = (model.n_components_, model.deviance_), (len(found), squares)
            right = [count == len(s.truth) and rss <= 1.001 * s.best_rss for count, rss in fits]
            rows.append((*right, seconds, peer_seconds))
            if right[0]:
                table = model.components_
                misses = table[names].to_numpy() - s.truth
                misses[:, 3:] = np.angle(np.exp(1j * misses[:, 3:]))
                held += list(
                    (abs(misses) < 1.96 * table[[f"{n}_error" for n in names]].to_numpy()).flat
                )
        (ours, theirs), medians = np.sum(rows, axis=0)[:2], np.median(rows, axis=0)[2:]
        print_row(
            kind,
            int(ours),
            f"{medians[0]:.3f}",
            f"{np.mean(held):.1%}",
            int(theirs),
            f"{medians[1]:.3f}",
        )


def nist():
    print_header("problem", "count", "squares / certified", "digits", "of errors", "s")
    for name, settings in NIST.items():
        x, y, certified, squares = read_nist(name)
        model, seconds = cpu(ComponentRegressor(*settings).fit, x, y)
        digits = ["", ""]
        if settings[2] is None and (found := as_nist(model.components_)).shape == certified.shape:
            digits = [f"{d:.1f}" for d in -np.log10(np.abs(found / certified - 1).max(axis=0))]
        print_row(
            name, model.n_components_, f"{model.deviance_ / squares:.8f}", *digits, f"{seconds:.2f}"
        )


def spectra():
    print_header("spectrum", "method", "peaks", "listed lines as one peak", "largest miss", "s")
    cases = ("kelp_gamma", KELP_LINES, 0.2, 2.0), ("nacl_diffraction", SALT_PEAKS, 0.1, 0.5)
    for name, lines, tolerance, alone in cases:
        x, y = pd.read_csv(data_path("signals", f"{name}.csv")).to_numpy(float).T
        model, seconds = cpu(ComponentRegressor(baseline="smooth", noise="poisson").fit, x, y)
        live = np.cumsum(y > 0) * np.cumsum(y[::-1] > 0)[::-1] > 0
        noise = np.sqrt(np.maximum(y[live], 1))
        (centers, _), peer_seconds = cpu(lmfit_peaks, x[live], y[live], "gaussian", 7, noise)
        for method, found, s in (
            ("ECON", model.components_.center, seconds),
            ("lmfit", centers, peer_seconds),
        ):
            gaps = np.abs(np.subtract.outer(lines, np.array(found)))
            single = (gaps.min(axis=1) <= tolerance) & ((gaps < alone).sum(axis=1) == 1)
            print_row(
                name,
                method,
                len(found),
                f"{single.sum()} of {len(lines)}",
                f"{gaps.min(axis=1).max():.3f}",
                f"{s:.1f}",
            )


def many_peaks(count, seed, shape="gaussian"):
    """Return `count` peaks on 200 points each. Every other pair overlaps."""
    rng, x = np.random.default_rng(seed), np.arange(200.0 * count)
    widths, centers = (
        rng.uniform(10, 25, count),
        200 * np.arange(count) + rng.uniform(60, 140, count),
    )
    centers[1::4] = centers[:-1:4] + 1.2 * np.maximum(widths[1::4], widths[:-1:4])
    peaks = KINDS[shape][0].evaluate(np.c_[centers, widths], x[:, None])
    return x, 10 + peaks @ rng.uniform(20, 150, count) + rng.normal(size=len(x))


def scaling():
    print_header("shape", "peaks", "found", "median s", "over 10 peaks", "lmfit found", "lmfit s")
    for shape in ("gaussian", "lorentzian"):
        first = None
        for count in (10, 100):
            model = ComponentRegressor(KINDS[shape][0], baseline=0)
            runs = [
                (cpu(model.fit, *many_peaks(count, seed, shape))[1], model.n_components_)
                for seed in range(5)
            ]
            seconds = np.median(runs, axis=0)[0]
            first = first or seconds
            peer = ["", ""]
            if count == 10:  # on 100 peaks, each of its Jacobians takes 300 evaluations of them all
                (centers, _), peer_seconds = cpu(
                    lmfit_peaks, *many_peaks(count, 0, shape), shape, 0
                )
                peer = [len(centers), f"{peer_seconds:.2f}"]
            print_row(
                shape,
                count,
                [found for _, found in runs],
                f"{seconds:.2f}",
                f"{seconds / first:.1f}",
                *peer,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ComponentRegressor().fit(*many_peaks(2, 0))  # the first fit pays for imports
    for part in (simulated, nist, spectra, scaling):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
