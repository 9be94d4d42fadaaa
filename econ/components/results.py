"""From a fit to its `Decomposition`: quantities in the user's terms, their errors, and flags."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from econ.data.rows.sample import Sample
from econ.dictionaries.arrays import Array
from econ.dictionaries.baseline_piece import BaselinePiece
from econ.dictionaries.mix import Mix
from econ.dictionaries.shapes import Shape
from econ.model.explain.profile import learn_profile
from econ.model.model import Model
from econ.model.scaling import fit_scaling

from .decomposition import Decomposition
from .least_squares import Fit
from .refit import refit_all
from .search import Search
from .signal import Component, Kind, Signal, quadrature

# Two components are not told apart if their amplitudes are correlated beyond the first number,
# and one of them has a relative error above the second.
_ENTANGLED, _UNCERTAIN = 0.9, 0.25
# A parameter is at its bound within this share of its `steps`.
_AT_BOUND = 1e-4
# Entries of the covariance's root below this share of their row's norm are not stored.
_SMALLEST_SHARE = 1e-9
# The model's profile is measured on about this many rows.
_PROFILE_ROWS = 500


def decompositions(
    search: Search,
    fit: Fit,
    misfits: list[Component],
    others: list[Fit | None],
    suffixes: list[str],
) -> list[Decomposition]:
    """Describe a fit, and finish and describe the `others`, in the order of their counts.

    `suffixes` end the names of the quantities that each signal has for itself.
    """
    judge = search.judge
    found = {len(fit.components): _describe(search, fit, suffixes, misfits, 0.0)}
    for other in (refit_all(search.signal, rough, exact=True) for rough in others if rough):
        if (count := len(other.components)) not in found:
            price = judge.total_price(other) - judge.total_price(fit)
            found[count] = _describe(
                search, other, suffixes, [], judge.evidence(fit, other) - price
            )
    return [found[count] for count in sorted(found)]


def column_order(kinds: Sequence[Kind], suffixes: list[str]) -> list[str]:
    """Return the quantities that these kinds have, with the areas last."""
    names: list[str] = []
    for kind in kinds:
        coef = np.zeros((0, kind.n_columns, len(suffixes)))
        names += _quantities(kind, np.zeros((0, len(kind.names))), coef, suffixes)
    areas = [f"area{end}" for end in suffixes]
    return sorted(dict.fromkeys(names), key=lambda name: name in areas)


def _quantities(
    kind: Kind, params: Array, coef: Array, suffixes: Sequence[str]
) -> dict[str, Array]:
    """Return the table's columns, from (n, n_params) and (n, n_columns, n_signals) numbers."""
    own = dict(zip(kind.names, params.T, strict=True))
    amplitudes, each = coef[:, 0], {}
    if kind.paired:
        del own["phase"]
        amplitudes, each = (
            np.hypot(coef[:, 0], coef[:, 1]),
            {"phase": np.arctan2(coef[:, 1], coef[:, 0])},
        )
    if isinstance(kind.family, Shape):
        own |= kind.family.derived(params)
        each |= {"area": amplitudes * own.pop("area")[:, None]} if "area" in own else {}
        if origin := getattr(kind.family, "origin", 0):
            own["origin"] = np.full(len(params), origin)

    def by_signal(named: dict[str, Array]) -> dict[str, Array]:
        return {name + end: v[:, s] for name, v in named.items() for s, end in enumerate(suffixes)}

    return by_signal({"amplitude": amplitudes}) | own | by_signal(each)


def _describe(
    search: Search, fit: Fit, suffixes: Sequence[str], misfits: Sequence[Component], support: float
) -> Decomposition:
    sorts = list(dict.fromkeys(kind.names[0] for kind in search.kinds))
    ordered = sorted(fit.components, key=lambda c: (sorts.index(c.kind.names[0]), *c.params))
    rows, names, values, root = _measure(search, fit, ordered, suffixes)
    flags = [_bound_flags(c) + ["shape misfits"] * (c in misfits) for c in ordered]
    amplitudes = np.flatnonzero(np.isin(names, ["amplitude" + end for end in suffixes]))
    for row, other in _entangled(values[amplitudes], root[amplitudes], len(suffixes)):
        flags[row].append("uncertain amplitude" if other is None else f"not resolved from {other}")

    signal = search.signal
    X = signal.X[:: max(len(signal) // _PROFILE_ROWS, 1)]
    model, owners = _model(signal, fit, ordered, search.kinds, X)
    sample = Sample(X, X[:, :1], np.full(len(X), 1 / len(X)))
    return Decomposition(
        model,
        learn_profile(model, [[j] for j in range(X.shape[1])], sample),
        owners,
        [type(c.kind.family).__name__ for c in ordered],
        ["; ".join(texts) for texts in flags],
        rows,
        names,
        values,
        root,
        fit.deviance,
        search.judge.freedom(fit),
        support,
    )


def _measure(
    search: Search, fit: Fit, ordered: list[Component], suffixes: Sequence[str]
) -> tuple[Array, list[str], Array, sparse.csr_array]:
    """Return each quantity's component, name and value, and the root of their covariance.

    Its sources of error are the unknowns', and then for each signal those of its coefficients.
    """
    linear = search.outlook(fit).linear
    design, (follow, still) = linear.design, linear.coef_roots
    places = [(g, j) for g in design.groups for j in range(len(g.params))]
    place_of = dict(zip(design.components, places, strict=True))
    judge = search.judge
    noise = np.sqrt(
        fit.deviance / max(judge.freedom(fit), 1)
        if search.signal.noise == "constant"
        else judge.dispersion
    )
    rows, names, values = list[int](), list[str](), list[float]()
    roots = [sparse.csr_array((0, len(design.start) + linear.coef.size))]
    for row, c in enumerate(ordered):
        group, j = place_of[c]
        named, by_params, by_coef = _slopes(c, suffixes)
        slots, columns = group.slots[j], group.columns[j]
        shared = by_params @ (design.scale[slots, None] * linear.unknowns_root[slots])
        shared += np.einsum("qcs,scp->qp", by_coef, follow[:, columns])
        own = np.einsum("qcs,scl->qsl", by_coef, still[:, columns]).reshape(len(named), -1)
        root = noise * np.hstack([shared, own])
        root[np.abs(root) < _SMALLEST_SHARE * np.abs(root).max(axis=1, keepdims=True)] = 0
        roots.append(sparse.csr_array(root))
        rows, names, values = (
            rows + [row] * len(named),
            [*names, *named],
            [*values, *named.values()],
        )
    return np.array(rows, int), names, np.array(values), sparse.vstack(roots, format="csr")


def _slopes(c: Component, suffixes: Sequence[str]) -> tuple[dict[str, float], Array, Array]:
    """Return a component's quantities, and their slopes in its parameters and coefficients."""
    kind, n = c.kind, len(c.kind.moving)
    start = np.r_[c.params[kind.moving], c.coef.ravel()]
    sizes = np.r_[c.steps[kind.moving], np.full(c.coef.size, c.height)]
    steps = np.maximum(1e-7 * sizes, 4 * np.spacing(np.abs(start)))
    steps[:n] *= np.where(start[:n] + steps[:n] > kind.high[kind.moving], -1, 1)
    trials = np.vstack([start, start + np.diag(steps)])
    params = np.tile(c.params, (len(trials), 1))
    params[:, kind.moving] = trials[:, :n]
    named = _quantities(kind, params, trials[:, n:].reshape(-1, *c.coef.shape), suffixes)
    table = np.array(list(named.values()))
    rises = np.nan_to_num(table[:, 1:] - table[:, :1])
    if kind.is_wave:
        angles = [name.startswith("phase") for name in named]
        rises[angles] = np.arcsin(np.sin(rises[angles]))
        table[angles] = np.where(
            np.abs(table[angles]) > np.pi, np.angle(np.exp(1j * table[angles])), table[angles]
        )
    slopes = rises / (trials[1:].diagonal() - start)
    values = dict(zip(named, table[:, 0].tolist(), strict=True))
    return values, slopes[:, :n], slopes[:, n:].reshape(-1, *c.coef.shape)


def _bound_flags(c: Component) -> list[str]:
    kind = c.kind
    gaps = np.minimum(c.params - kind.low, kind.high - c.params) / c.steps
    names = [kind.names[p] for p in kind.moving if gaps[p] < _AT_BOUND]
    return [
        f"{name} at bound"
        for name in names + ["amplitude"] * int(bool(kind.sign) and not c.coef.all())
    ]


def _entangled(
    values: Array, root: sparse.csr_array, n_signals: int
) -> list[tuple[int, int | None]]:
    """Return each component whose amplitude is uncertain, with the one that causes this, if any."""
    errors = np.sqrt(root.power(2).sum(axis=1)) + 1e-300
    # Each component is judged by the signal in which it stands out most.
    best = np.arange(0, len(values), n_signals) + np.abs(values / errors).reshape(
        -1, n_signals
    ).argmax(axis=1)
    uncertain = errors[best] > _UNCERTAIN * np.abs(values[best])
    units = root[best].toarray() / errors[best, None]
    correlations = np.abs(units @ units.T - np.eye(len(best))) * (uncertain | uncertain[:, None])
    return [
        (row, int(others.argmax()) if others.max() > _ENTANGLED else None)
        for row, others in enumerate(correlations)
        if uncertain[row] or others.max() > _ENTANGLED
    ]


def _model(
    signal: Signal, fit: Fit, ordered: list[Component], kinds: Sequence[Kind], X: Array
) -> tuple[Model, Array]:
    """Return the fit as an ordinary model, and the component of each of its terms."""
    mix = Mix([*(kind.family for kind in kinds), BaselinePiece()], X.shape[1])
    pieces, weights = fit.baseline.pieces(fit.baseline_coef)
    is_flat = ~pieces[:, 4::5].any(axis=1)
    atoms, coefs, owners = [], [], []
    for row, c in enumerate(ordered):
        params, coef = c.kind.atoms(c.params[None]), c.coef
        if signal.imaginary is not None:  # the imaginary part of a wave lags by a quarter turn
            params = np.vstack([params, quadrature(params)])
            coef = np.block([[coef, 0 * coef], [0 * coef, coef]])
        elif c.kind.paired and coef.shape[1] == 1:
            params, coef = (
                np.r_[c.params[:-1], np.arctan2(*coef[::-1, 0])][None],
                np.array([[c.height]]),
            )
        atoms.append(mix.pack(kinds.index(c.kind), params))
        coefs.append(coef)
        owners += [row] * len(coef)
    packed = np.vstack([*atoms, mix.pack(len(kinds), pieces[~is_flat])])
    values = mix.columns(packed, X)
    terms = packed, np.vstack([*coefs, weights[~is_flat]]), weights[is_flat].sum(axis=0)
    model = Model(
        fit_scaling(X, np.ones(len(X)), "none"),
        mix,
        *terms,
        values.mean(axis=1),
        values.std(axis=1),
    )
    return model, np.array(owners + [-1] * int((~is_flat).sum()), int)
