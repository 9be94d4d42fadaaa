"""Whole terms to try in a formula: a first power law, waves, and atoms that a maximizer finds."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.fft import next_fast_len, rfft

from econ.dictionaries import ModulatedPower, PowerProduct
from econ.dictionaries.arrays import Array
from econ.dictionaries.fast_sums import sums_of
from econ.optimizers import MultiStart, Score

from .fitting import EXACT, Data
from .terms import EXP, FUNCTION_NAMES, SIN, Factor, Term, function_of, power_of

_MAXIMIZER = MultiStart(n_starts=12, n_steps=12, n_probes=8)
# The search looks at this many rows, and returns this many terms.
_ROWS, _TERMS = 300, 3
# Each function with each kind of argument. A cosine is a sine with another phase.
_MODULATIONS = [(f, a) for f in ("sin", "exp", "tanh", "log") for a in ("sum", "product")]
_FUNCTIONS = {name: function for function, name in FUNCTION_NAMES.items()}
# About what one search takes, in the units of `Fit.work`.
WORK = 5e6
# An input joins the first power law if its squared t statistic is above this.
_SIGNIFICANT = 8.0
# That law has at most this many inputs, and powers of at most this size.
_MOST_INPUTS, _LARGEST_POWER = 12, 8.0
# A periodogram needs this many distinct values of its input. They lie on a grid if each gap is a
# multiple of the least one, to within _OFF_GRID of it.
_FEWEST_POSITIONS, _OFF_GRID = 8, 0.15
# It scans up to so many cycles over the input's range, and off a grid so many for each row.
# With more inputs it scans fewer, down to half a cycle for each row.
_MOST_CYCLES, _UNEVEN_CYCLES = 20_000, 5
# Rows are summed in this many bins for each fastest cycle, and frequencies lie 1/_PADDING of a
# cycle apart. Both keep the phase within an eighth of a turn, from where a fit converges.
_BINS, _PADDING = 6, 4
# So many peaks are tried, and the slowest that reaches _ALIAS of the highest.
_PEAKS, _ALIAS = 2, 0.9
# A wave is proposed if noise would give so high a peak less often than this.
_FALSE_ALARM = 0.01
# At Nyquist's frequency one phase vanishes on the rows. It is unused below this share of the other.
_INDEPENDENT = 1e-2


def power_law(data: Data, exponential: bool = False) -> Term | None:
    """Return the product that forward selection finds for ``log|y|`` among the inputs' logs.

    If `exponential`, it may also choose the inputs and their reciprocals, which then stand in an
    exponential. No fit of ``y`` itself finds its way to one that spans many powers of ten.
    """
    positive, rows = np.flatnonzero(data.positive).tolist(), data.y != 0
    parts, columns = [power_of(j) for j in positive], data.logs[positive]
    if exponential:
        parts += [*map(power_of, range(len(data.X))), *(power_of(j, -1.0) for j in positive)]
        columns = np.vstack([columns, data.X, 1 / data.X[positive]])
    if not parts or rows.sum() < 3:
        return None
    centred = columns - columns[:, rows].mean(axis=1, keepdims=True)
    target = np.log(np.abs(data.y[rows]))
    if not (chosen := _forward_selection(centred[:, rows], target - target.mean())):
        return None
    slopes = np.linalg.lstsq(centred[chosen][:, rows].T, target - target.mean())[0]
    is_power = np.array(chosen) < len(positive)
    slopes = np.where(is_power, slopes.clip(-_LARGEST_POWER, _LARGEST_POWER), slopes)
    logs = slopes @ columns[chosen]
    level = 0.0 if is_power.all() else float(logs.max())
    values = np.exp(logs - level)
    coef = (data.weights * values) @ data.y / (data.weights @ values**2)
    pairs = list(zip(chosen, slopes.tolist(), strict=True))
    factors = [power_of(parts[i].input, power, True) for i, power in pairs if i < len(positive)]
    if rates := [Term(rate, (parts[i],)) for i, rate in pairs if i >= len(positive)]:
        factors.append(function_of(EXP, (*rates, Term(-level))))
    return Term(float(coef), tuple(factors))


def _forward_selection(columns: Array, residual: Array) -> list[int]:
    """Return the positions of the significant `columns`, which are centred, in order of entry."""
    chosen: list[int] = []
    while len(chosen) < min(len(columns), _MOST_INPUTS, len(residual) // 3):
        squares = np.square(columns).sum(axis=1)
        gains = (columns @ residual) ** 2 / np.where(squares > EXACT, squares, np.inf)
        best = int(gains.argmax())
        noise = (residual @ residual - gains[best]) / len(residual)
        if not gains[best] > max(_SIGNIFICANT * noise, len(residual) * EXACT):
            break
        chosen.append(best)
        unit = columns[best] / np.sqrt(squares[best])
        columns = columns - np.outer(columns @ unit, unit)
        residual = residual - (residual @ unit) * unit
    return chosen


def waves(data: Data, slope: Array, basis: Array, residual: Array) -> Iterator[tuple[Term, float]]:
    """Yield sines of one input that chance cannot explain, and the share of the error they remove.

    A sine changes the formula by `slope` times itself. The `residual` has length 1, and is
    orthogonal to the rows of `basis`.
    """
    inputs = np.flatnonzero(~data.flags).tolist()
    spare = len(data) - len(basis) - 3
    for j in inputs if spare > 0 else ():
        x = data.X[j]
        rates, n_scanned = spectral_peaks(x, slope * residual, len(inputs))
        for rate in rates:
            columns = slope * np.array([np.sin(rate * x), np.cos(rate * x)])
            columns -= columns @ basis.T @ basis
            a, b = np.linalg.lstsq(columns.T, residual, rcond=_INDEPENDENT)[0].tolist()
            gain = min(float((a * columns[0] + b * columns[1]) @ residual), 0.999)
            if n_scanned * len(inputs) * (1 - gain) ** (spare / 2) > _FALSE_ALARM:
                break
            argument = Term(rate, (power_of(j),)), Term(math.atan2(b, a))
            yield Term(math.hypot(a, b), (function_of(SIN, argument),)), gain


def spectral_peaks(x: Array, values: Array, n_inputs: int = 1) -> tuple[list[float], float]:
    """Return the angular frequencies of a periodogram's highest peaks, and the cycles scanned.

    On a grid it scans up to Nyquist's frequency. Uneven rows can show far higher ones.
    """
    distinct = np.unique(x)
    if len(distinct) < _FEWEST_POSITIONS:
        return [], 0.0
    span = distinct[-1] - distinct[0]
    steps = np.diff(distinct) / np.diff(distinct).min()
    cycles = steps.sum() / 2
    if cycles > _MOST_CYCLES or np.abs(steps - steps.round()).max() > _OFF_GRID:
        cycles = min(cycles, _MOST_CYCLES, len(distinct) * max(_UNEVEN_CYCLES / n_inputs**2, 0.5))
    n_bins = _BINS * round(cycles + 0.5)
    bins = np.rint((x - distinct[0]) / span * n_bins).astype(int)
    length = next_fast_len(_PADDING * n_bins, real=True)
    power = np.abs(rfft(np.bincount(bins, values), length))
    power = power[: int(cycles * length / n_bins) + 2]
    peaks = 1 + np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] > power[2:]))
    peaks = peaks[peaks * n_bins >= length]  # a slower wave is found among the atoms
    if not len(peaks):
        return [], cycles
    # On rows that are nearly even, a faster alias can be slightly higher than the true peak.
    slowest = peaks[power[peaks] > _ALIAS * power[peaks].max()][0]
    best = dict.fromkeys([slowest, *peaks[np.argsort(-power[peaks])[:_PEAKS]]])
    return [float(math.tau * peak * n_bins / length / span) for peak in best], cycles


def climbed_terms(data: Data, residual: Array, rng: np.random.Generator) -> list[Term]:
    """Return the atoms of a randomly chosen family that correlate most with the `residual`."""
    X, weights = data.X[:, :_ROWS].T.copy(), data.weights[:_ROWS] / data.weights[:_ROWS].sum()
    positive = np.flatnonzero(data.positive).tolist()
    family = PowerProduct(shift=0, powers_of=positive, cost=0.02)
    if (choice := rng.integers(len(_MODULATIONS) + 2)) < len(_MODULATIONS):
        function, argument = _MODULATIONS[choice]
        family = ModulatedPower(**vars(family), function=function, argument=argument)
    score = Score(sums_of(family, X), (weights * residual[:_ROWS])[:, None], weights)
    none = np.zeros((0, len(score.low)))
    try:
        atoms = _MAXIMIZER.search(score, none, none, rng)
        atoms = atoms[np.argsort(-score(atoms), kind="stable")[:_TERMS]]
    except ValueError:  # an input that spans very many powers of ten made an atom overflow
        return []
    values = family.evaluate(atoms, X)
    coefs = (weights * residual[:_ROWS]) @ values / (weights @ values**2)
    return [
        Term(coef, _factors(family, params, X.shape[1]))
        for coef, params in zip(coefs.tolist(), atoms.tolist(), strict=True)
    ]


def _factors(family: PowerProduct, params: list[float], d: int) -> tuple[Factor, ...]:
    def product(powers: list[float]) -> tuple[Factor, ...]:
        return tuple(power_of(j, power, True) for j, power in enumerate(powers) if power)

    if not isinstance(family, ModulatedPower):
        return product(params)
    inner = [Term(params[-1], product(params[d : 2 * d]))]
    if family.argument == "sum":
        inner = [Term(rate, (power_of(j),)) for j, rate in enumerate(params[d : 2 * d])]
    argument = (*inner, Term(params[2 * d]))
    return (*product(params[:d]), function_of(_FUNCTIONS[family.function], argument))
