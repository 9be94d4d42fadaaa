"""A model that follows its memory of rows, each time from its present atoms."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from econ.dictionaries.arrays import Array
from econ.fitting.path import Path
from econ.fitting.recipe import Recipe
from econ.model.model import Model
from econ.problems.solution import Solution
from econ.rows.sample import Sample

from .contest import STEP, Contest
from .following import follow
from .memory import Memory

# The scaling is replaced once a new one would move some row's input this far.
_OUTGROWN = 0.1
# If it moves the average row's input this far, the atoms and alpha have lost their meaning.
_UPHEAVAL = 0.3
# Folds choose alpha anew once the effective size has grown by this factor, or the loss of the
# best constant has changed by its square.
_GROWTH = 2.0
# Atoms slide and merge once this share of the effective size is new.
_POLISH = 0.05
# The lowest alpha, for a standardised target: float32 searches resolve no finer.
_LEAST_ALPHA = 1e-7
# The errors on this many of the latest rows describe the model.
_ERRORS = 500


@dataclass(frozen=True, eq=False)
class Stream:
    """All that a learner holds besides its model.

    Attributes
    ----------
    memory : Memory
    seed : int
    validated : tuple of float
        The `outline` of the rows on which folds last chose alpha.
    polished : int
        The number of rows that had come when the atoms last slid.
    contest : Contest
    errors : ndarray of shape (n_rows, 1 + n_errors), or None
        The latest rows' weights, and the errors made on them before they were learned.
    """

    memory: Memory
    seed: int
    validated: tuple[float, float] = (0.0, 0.0)
    polished: int = 0
    contest: Contest = field(default_factory=Contest)
    errors: Array | None = None

    def rng(self, purpose: int) -> np.random.Generator:
        """Return a generator that depends only on the seed and the place in the stream."""
        return np.random.default_rng([self.seed, self.memory.n_seen, purpose])

    def with_errors(self, errors: Array, weights: Array) -> Stream:
        """Note the errors on new rows."""
        new = np.column_stack([weights, errors])
        new = new if self.errors is None else np.vstack([self.errors, new])
        return replace(self, errors=new[-_ERRORS:].copy())

    def outdated(self, recipe: Recipe, sample: Sample) -> bool:
        """Whether the rows are so unlike those that the folds saw that they should run again."""
        (size, loss), (old_size, old_loss) = outline(recipe, sample), self.validated
        grown = size >= _GROWTH * old_size * (1 - 1e-9)
        return grown or max(loss, old_loss) > _GROWTH**2 * min(loss, old_loss)


def outline(recipe: Recipe, sample: Sample) -> tuple[float, float]:
    """Return the effective number of rows, and the loss of the best constant."""
    y = (sample.y - recipe.center) / recipe.scale
    level = np.broadcast_to(recipe.loss.start(y, sample.weight), y.shape)
    loss = float(sample.weight @ recipe.loss.value(y, level)) * recipe.alpha_unit * recipe.scale
    return 1 / float(sample.weight @ sample.weight), loss


def row_losses(recipe: Recipe, model: Model, X: Array, y: Array) -> Array:
    """Return a model's loss on each row, in the user's units."""
    y, outputs = ((values - recipe.center) / recipe.scale for values in (y, model(X)))
    return recipe.loss.value(y, outputs) * recipe.alpha_unit * recipe.scale


def carry_over(model: Model, recipe: Recipe, sample: Sample) -> tuple[Recipe, Solution] | None:
    """Return a recipe for `sample` and the model as a start for it; None if it is no use.

    `recipe` has a scaling fitted to `sample`. The model's own is kept for as long as it serves.
    """
    if repr(model.mix.families) != repr(recipe.mix.families):
        return None
    before, after = model.scaling(sample.X), recipe.scaling(sample.X)
    moves, start = np.abs(after - before), as_solution(model, recipe, np.inf)
    if (sample.weight @ moves).max() > _UPHEAVAL:
        return None
    if moves.max() <= _OUTGROWN:
        coef = np.maximum(start.coef, 0.0) if recipe.positive else start.coef
        return replace(recipe, scaling=model.scaling), replace(start, coef=coef)
    atoms = follow(model.mix, model.atoms, before, after)
    level = recipe.loss.start((sample.y - recipe.center) / recipe.scale, sample.weight)
    return recipe, replace(start, atoms=atoms, coef=np.zeros_like(start.coef), intercept=level)


def as_solution(model: Model, recipe: Recipe, alpha: float) -> Solution:
    """Return a model in the problem's units, as a start for a solver."""
    coef, intercept = model.coef / recipe.scale, (model.intercept - recipe.center) / recipe.scale
    return Solution(alpha, model.atoms, coef, intercept, np.inf, np.inf, "max_iter", 0)


def retuned(stream: Stream, alpha: float, size: float) -> tuple[Stream, float]:
    """Move `alpha`, in the problem's units, if the contest has a verdict."""
    factor = stream.contest.verdict(size)
    if factor is None:
        return stream, alpha
    return replace(stream, contest=Contest()), max(factor * alpha, _LEAST_ALPHA)


def term_price(recipe: Recipe, model: Model, sample: Sample) -> float:
    """Return what a term must gain to stay, as in a fit: one effective row's loss."""
    loss = sample.weight @ row_losses(recipe, model, sample.X, sample.y)
    share = float(sample.weight @ sample.weight)
    return recipe.term_price(loss / (recipe.alpha_unit * recipe.scale), sample, share)


def update(
    stream: Stream, path: Path, start: Solution, alpha: float, size: float, price: float
) -> tuple[Stream, Solution]:
    """Solve at `alpha` from `start`: carefully if enough is new, and otherwise quickly."""
    path.adopt(start, start.atoms[:0])
    if stream.memory.n_seen - stream.polished < _POLISH * size and start.coef.any():
        return stream, path.advance(alpha)
    return replace(stream, polished=stream.memory.n_seen), path.finish(alpha, price=price)


def with_rivals(stream: Stream, recipe: Recipe, sample: Sample, solution: Solution) -> Stream:
    """Fit the two rivals of `solution`."""
    path, rivals = Path(recipe, sample, stream.rng(2)), []
    for factor in (STEP, 1 / STEP):
        path.adopt(solution, solution.atoms[:0])
        rivals.append(recipe.model(path.advance(factor * solution.alpha), sample))
    return replace(stream, contest=replace(stream.contest, rivals=tuple(rivals)))
