"""The numerical steps that update a model after its memory of rows has changed."""

from dataclasses import replace
from typing import Any

import numpy as np

from econ.data.rows.sample import Sample
from econ.dictionaries import Family
from econ.dictionaries.arrays import Array
from econ.model.model import Model
from econ.nonlinear import defaults
from econ.nonlinear.conversion import atoms_of, to_model, to_solution
from econ.nonlinear.fitting.path import Path
from econ.nonlinear.fitting.significance import Significance
from econ.nonlinear.fitting.solution import PathSolution
from econ.nonlinear.settings import Settings

from .candidates import Candidates
from .shapes import keep_shapes
from .stream import Stream


def row_losses(settings: Settings, model: Model, X: Array, y: Array) -> Array:
    """Return a model's loss on each row, in the user's units."""
    y, outputs = ((values - settings.center) / settings.scales for values in (y, model(X)))
    return settings.loss.value(y, outputs) * settings.alpha_unit * settings.scale


def carry_over(
    model: Model, settings: Settings, sample: Sample
) -> tuple[Settings, PathSolution] | None:
    """Return settings for `sample` and the model as a warm start, or None if it is of no use.

    The scaling in `settings` was fitted to `sample`. The model's own scaling replaces it unless
    the two differ too much.
    """
    model = atoms_of(model)
    scaling, mix = model.scaling, model.mix
    variants = settings, settings.smooth_variant()
    alike = [s for s in variants if s and _same(s.mix.families, mix.families)]
    if not alike:
        return None
    settings = alike[0]
    n_inputs = scaling.n_inputs  # the copies that follow serve only straight lines
    before, after = scaling(sample.X), settings.scaling(sample.X)
    moves, start = (
        np.abs(after[:, :n_inputs] - before[:, :n_inputs]),
        to_solution(settings, model, np.inf),
    )
    if (sample.weight @ moves).max() > defaults.RESTART_DISTANCE:
        return None
    if moves.max() <= defaults.RESCALE_DISTANCE:
        coef = np.maximum(start.coef, 0.0) if settings.positive else start.coef
        return replace(settings, scaling=scaling, mix=mix), replace(start, coef=coef)
    atoms = keep_shapes(mix, start.atoms, before[:, :n_inputs], after[:, :n_inputs])
    level = settings.loss.start((sample.y - settings.center) / settings.scales, sample.weight)
    return settings, replace(start, atoms=atoms, coef=np.zeros_like(start.coef), intercept=level)


def _same(first: Any, second: Any) -> bool:
    """Compare families, or their settings, by value. A user's family need not define ``==``."""
    if isinstance(first, Family):
        return type(first) is type(second) and _same(_public(first), _public(second))
    if isinstance(first, dict) and isinstance(second, dict):
        return _same(list(first.items()), list(second.items()))
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return np.array_equal(first, second)


def _public(family: Family) -> list[tuple[str, Any]]:
    return [(name, value) for name, value in sorted(vars(family).items()) if name[0] != "_"]


def retuned(stream: Stream, alpha: float, size: float) -> tuple[Stream, float]:
    """Move `alpha`, in standard units, once the candidates have been scored on enough rows."""
    factor = stream.candidates.alpha_factor(size)
    if factor is None:
        return stream, alpha
    return replace(stream, candidates=Candidates()), max(
        factor * alpha, defaults.SMALLEST_STREAM_ALPHA
    )


def term_price(settings: Settings, model: Model, sample: Sample) -> float:
    """Return what a term must gain to stay, as in a fit on the effective number of rows."""
    loss = sample.weight @ row_losses(settings, model, sample.X, sample.y)
    significance = Significance.of(settings, sample, float(sample.weight @ sample.weight))
    return significance.term_price(loss / (settings.alpha_unit * settings.scale))


def update(
    stream: Stream, path: Path, start: PathSolution, alpha: float, size: float, price: float
) -> tuple[Stream, PathSolution]:
    """Solve at `alpha` from `start`: accurately if enough rows are new, or else quickly."""
    path.start_from(start)
    if stream.memory.n_seen - stream.slid_at < defaults.SLIDE_NEW_SHARE * size and start.coef.any():
        return stream, path.advance(alpha)
    return replace(stream, slid_at=stream.memory.n_seen), path.finish(alpha, price=price)


def with_candidates(
    stream: Stream, settings: Settings, sample: Sample, solution: PathSolution
) -> Stream:
    """Fit the two candidate models, starting from `solution`."""
    path, candidates = Path(settings, sample, stream.rng(2), solution), []
    for factor in (defaults.CANDIDATE_ALPHA_RATIO, 1 / defaults.CANDIDATE_ALPHA_RATIO):
        path.start_from(solution)
        candidates.append(to_model(settings, path.advance(factor * solution.alpha), sample))
    return replace(stream, candidates=replace(stream.candidates, models=tuple(candidates)))
