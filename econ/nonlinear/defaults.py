"""The numbers that make up the default policy of the nonlinear fit, each with its reason.

Numerical tolerances and block sizes are not policy, and stand beside the code that uses them.
The rules that the linear estimators share are in `econ.estimators.noise` (the pilot fit that
measures the noise) and `econ.estimators.fold_warnings`. The steps of the solver "sgd" are set by
its `Schedule`.
"""

import math
from dataclasses import dataclass, field

from econ.data.encoding.learning import WITH_TABLES
from econ.data.rows.folds import FoldPlan
from econ.dictionaries import Family, GaussianDIAG, GaussianISO, Linear, Perceptron
from econ.optimizers import Maximizer, MultiStart
from econ.optimizers.gain import GainAscent
from econ.solvers.stochastic.solver import Schedule

# The dictionary ---------------------------------------------------------------------------------

# The largest slope or inverse width. Many rows can show finer detail, such as the districts of a
# city on the map of a state.
SHARPEST, SHARPEST_ON_MANY_ROWS = 60.0, 200.0


LINES = Linear(factor=3.0)


def _perceptrons(sharpest: float) -> Family:
    return Perceptron(cost=0.3, factor=2.0, max_slope=sharpest)


def default_dictionary(classes: bool = False, n_rows: int = 0) -> list[Family]:
    """Return the families that ``dictionary=None`` stands for, in regression or for `classes`."""
    many = n_rows > MAX_ROWS_FOR_EXACT_PATH
    sharpest = SHARPEST_ON_MANY_ROWS if many else SHARPEST
    mix = [
        GaussianDIAG(min_width=1 / sharpest, cost=0.2 if many and not classes else 0.4),
        _perceptrons(sharpest),
        LINES,
    ]
    # Classes often differ a little in every input. One round Gaussian expresses that cheaply.
    return [*mix, GaussianISO()] if classes else mix


# In some tables, such as measurements of shapes, the class depends smoothly on all the inputs.
# There, sharp atoms of few inputs memorise rows. So validation also tries these gentle and cheap
# perceptrons in place of the default ones, with noise on the rows while atoms slide. That variant
# cannot be the only one, because it blurs a sharp threshold.
SMOOTH_PERCEPTRONS = Perceptron(cost=0.02, factor=2.0, max_slope=6.0)
SHARP_PERCEPTRONS = _perceptrons(SHARPEST), _perceptrons(SHARPEST_ON_MANY_ROWS)
# A row moves along the line to one of this many neighbours, and each input moves on its own too.
# The deviations are these shares of the neighbours' distances. Larger ones blur the classes.
JITTER_NEIGHBORS, JITTER_ALONG, JITTER_ACROSS = 8, 0.3, 0.15
# Neighbours are sought in random groups of this many rows of a class, to keep the time linear.
JITTER_GROUP_ROWS = 3000
# The variant is tried if the classes of nearest neighbours agree this well, by Cohen's kappa on
# this many rows. In tables below that, a few inputs decide, or the classes overlap much.
MIN_AGREEMENT, AGREEMENT_ROWS = 0.8, 500
# A dictionary is given up if this many more alphas at its present pace would not bring it level
# with the curves, or with the dictionary before it.
ALPHAS_TO_CATCH_UP = 5
# With fewer terms than this, a path is still cheap, and its pace says little.
TERMS_TO_JUDGE = 100
# Lines in the inputs before any warp. They cost a little less than lines in the warped inputs, so
# that a straight line is kept where both would fit.
RAW_LINES = Linear(factor=2.9)
# The rules are in `econ.data`, so that ``econ fit --dry-run`` does not import the solvers.
DEFAULT_ENCODING = WITH_TABLES

# Products of curves -----------------------------------------------------------------------------

# Alpha falls until a term needs to gain only this many nats for each row, which is 0.02% of a
# squared error, or this many in all. Terms that gain less make a model longer, but hardly better.
LEAST_PRICE_PER_ROW, LEAST_PRICE = 1e-4, 1.0
# The first alphas, as shares of the largest, before `CURVE_EFFORT` sets the pace.
FIRST_CURVE_ALPHAS = (1.0, 0.45, 0.2)
# At so many alphas, terms have one factor. A product that enters early holds effects that are
# really additive, and is hard to read.
ADDITIVE_ALPHAS = 6
# At the last alpha, searches go on until one adds at most a single term, but at most this often.
LAST_SEARCHES = 4
# A model that needs more products than this is neither short nor fast.
MOST_PRODUCTS = 60

# The path ends early if the held-out loss has risen by this many standard errors.
CLEARLY_WORSE = 2.5
# Rows are weighed for their noise, unless equal weights leave at most this share of the loss.
EQUAL_WEIGHTS_SHARE = 0.98
# On Dask, this many rows choose the terms.
GATHERED_CURVE_ROWS = 100_000
# A date's cycle can be told from its trend once it has come round about this often.
MIN_CYCLES = 1.9

# A number can also be the key of a table, if it has this many values. A curve fits fewer as well.
MIN_KEY_LEVELS = 11
# Smooth atoms can fit up to this many values too, and do better without such a table beside them.
KEYS_BEYOND_ATOMS = 24
# With fewer rows for each value, most new rows would have an unseen one.
MIN_ROWS_PER_KEY = 3
# It must lie on a coarse grid, with at most so many decimals and steps. Or it must be plainly a
# code: whole numbers that fill this share of their range. Otherwise, rounding would change it.
MAX_KEY_DECIMALS, COARSE_GRID_STEPS, CODE_DENSITY = 3, 10_000, 0.02
# float32 holds a key of this size to within a tenth of a step.
LARGEST_KEY = 2**21

# Curves or smooth atoms -------------------------------------------------------------------------

# Smooth atoms are always tried on a table with up to this many numeric inputs and
# `MAX_ROWS_FOR_EXACT_PATH` rows. There they often win, and cost little.
FEW_INPUTS = 24
# Elsewhere they are tried if a quick smoother explains this share of the curves' held-out errors.
# They seldom win where categories matter, so there the second share is needed.
MIN_SMOOTH_SHARE, MIN_SMOOTH_SHARE_WITH_CATEGORIES = 0.008, 0.06
# Lines are tried anyway on a table with at most this many rows for each numeric input. Curves are
# chosen one at a time, and miss many small effects that the LASSO can sum.
WIDE_ROWS_PER_INPUT = 30
# They are chosen if they lower the held-out loss by this many standard errors, and by this share
# for each further term.
ATOM_STANDARD_ERRORS, ATOM_CHARGE = 0.5, 1e-4

# Mini-batch sliding -----------------------------------------------------------------------------

# Up to this many rows, with one output, an exact solve at each alpha is as fast and more accurate.
MAX_ROWS_FOR_EXACT_PATH = 3500


def gathered_rows(n_inputs: int) -> int:
    """Return how many rows in blocks are copied to memory for mini-batch steps and tables."""
    # That is at most 40 MB of inputs, of which the folds and the final fit hold several copies.
    return min(100_000, max(5_000_000 // n_inputs, MAX_ROWS_IN_MEMORY))


def final_rows(n_inputs: int) -> int:
    """Return how many rows on this machine the atoms slide on, once the folds are done."""
    return min(1_000_000, max(10_000_000 // n_inputs, MAX_ROWS_IN_MEMORY))


# Rows -------------------------------------------------------------------------------------------

# Above this many rows, storing every atom's values takes too much memory. The rows are then
# read in blocks, and searches run on a subsample.
MAX_ROWS_IN_MEMORY = 30_000
# For rows in blocks, the scaling of inputs and targets is fitted to this many random rows,
# which fix a quantile to within about half a percent.
SUMMARY_ROWS = 10_000
# On Dask, this many partitions search for atoms at each step. Every atom that they propose
# must then be scored on all rows, so more partitions cost more than they find.
SEARCHING_PARTITIONS = 2
# Equal rows count as copies (from a join or a resampling) if chance explains less than this share
# of them, and if equal inputs have different targets at most this often. Copies stay in one fold.
COPY_EXCEPTIONS = 0.1

# Folds ------------------------------------------------------------------------------------------

# The number of folds is even, so that two cores share them equally.
FOLDS = 6
# From this many rows on, a tenth of them is enough to hold out.
MANY_ROWS, FOLDS_FOR_MANY_ROWS = 60_000, 10
# More held-out rows than this hardly change the choice of alpha, so further folds are skipped.
ENOUGH_HELD_OUT_ROWS = 900
# Of held-out rows in blocks, a fold of the mini-batch path keeps this many in memory.
MOST_HELD_OUT_ROWS = 30_000
# If only one fold runs, it trains on every row that has more than this share of the target's
# variance, because no other fold would learn from that row.
SINGLE_FOLD_VARIANCE_SHARE = 0.05


def fold_plan(n_rows: int, fewest: int = 1) -> FoldPlan:
    """Return the folds that ``cv=None`` stands for. At least the `fewest`, 1 or 2, are used."""
    n_folds = FOLDS if n_rows < MANY_ROWS else FOLDS_FOR_MANY_ROWS
    n_pairs = round(ENOUGH_HELD_OUT_ROWS * n_folds / n_rows / 2)
    if n_pairs:
        return FoldPlan(n_folds, min(2 * n_pairs, n_folds))
    if fewest > 1:
        return FoldPlan(FOLDS_FOR_MANY_ROWS, fewest)
    return FoldPlan(n_folds, 1, SINGLE_FOLD_VARIANCE_SHARE)


# Time limits ------------------------------------------------------------------------------------

# One more alpha and the final solve take about as long as this many alphas. The path stops when
# less than that is left of `max_time`.
RESERVED_ALPHAS = 4
# The pilot fit that measures the noise may take this share of `max_time`, which leaves most of
# the time to the fit itself.
PILOT_TIME_SHARE = 0.2
# Of rows in blocks, the pilot fit sees this many. It only needs the noise to within a few percent.
PILOT_ROWS = 4096

# The price of a term, in units of the mean loss divided by the number of rows --------------------

# A term stays only if it lowers the training loss by this much. On pure noise, a free
# coefficient lowers it by 1, and Akaike's criterion asks for 2.
TERM_PRICE = 1.4
# Mini-batch steps tune all of an atom's parameters to the rows, so noise alone lets it gain more.
# This price leaves a quarter fewer terms than the one above, at the same error.
SLID_TERM_PRICE = 5.0
# Many classes are often nearly separated on the training rows. A term then gains little there, and
# still helps on new rows, so it pays only this much.
MANY_CLASSES_TERM_PRICE = 0.14
# A longer model is chosen only if each extra term lowers the held-out loss by this much. A
# useless term gains nothing there on average, but among many alphas some do well by chance.
HELD_OUT_TERM_PRICE = 0.2

# The path of alphas -----------------------------------------------------------------------------


@dataclass(frozen=True)
class Effort:
    """How a path is followed with one kind of solver. The defaults suit an exact one in memory."""

    # The ratio of each alpha to the one before.
    alpha_ratio: float = 0.8
    # The path ends at this share of the largest alpha. Searches in float32 resolve none lower.
    smallest_alpha: float = 1e-6
    # Validation stops after this many alphas without progress.
    patience: int = 4
    # It tries at least this many, because at large alphas noise can hide an interaction.
    min_alphas: int = 9
    # Whether it looks past a small rise of the loss: see `PLATEAU_TERMS`.
    crosses_plateaus: bool = True
    # It waits for no more terms than this.
    most_terms: float = math.inf
    fewest_folds: int = 1
    # The maximizer, unless the user names one.
    maximizer: Maximizer = field(default_factory=MultiStart)
    # The searches for new atoms at the chosen alpha. Every other alpha gets one.
    final_searches: int = 6
    # The sliding steps at the chosen alpha, in each of up to three rounds.
    final_slides: int = 7
    # The sliding steps each time that the path exceeds `max_terms`.
    path_slides: int = 4
    term_price: float = TERM_PRICE
    many_classes_term_price: float = TERM_PRICE
    # Whether the fit on all rows always goes on from the folds' models. If not, it follows its own
    # path from the top when alpha or `max_terms` is given.
    starts_from_folds: bool = False
    # Of rows in memory, the pilot fit that measures the noise sees at most this many.
    pilot_rows: float = math.inf
    # The effort on rows in blocks. With None, a sample of them is copied to memory instead.
    in_blocks: "Effort | None" = None


# In blocks every step is a pass over all rows, so fewer steps are taken.
EXACT_EFFORT = Effort(
    in_blocks=Effort(0.65, crosses_plateaus=False, final_searches=2, final_slides=4, path_slides=0)
)
# The price of a product halves at each alpha. Its folds are those that smooth atoms would need.
CURVE_EFFORT = Effort(
    alpha_ratio=0.7, fewest_folds=2, starts_from_folds=True, pilot_rows=PILOT_ROWS
)
MINI_BATCH_EFFORT = Effort(
    # Sliding lets the atoms follow larger steps of alpha, and go on improving at smaller ones.
    alpha_ratio=0.45,
    smallest_alpha=1e-7,
    patience=2,
    min_alphas=7,
    crosses_plateaus=False,
    most_terms=0.9 * Schedule.max_atoms,
    # Two folds keep two cores busy, and the final fit starts from their mean.
    fewest_folds=2,
    starts_from_folds=True,
    # Sliding finishes what a search begins, so the search can be short.
    maximizer=GainAscent(n_starts=48, n_steps=8, n_probes=3),
    term_price=SLID_TERM_PRICE,
    many_classes_term_price=MANY_CLASSES_TERM_PRICE,
    # The pilot's path is exact, and on all rows would take longer than the fit itself.
    pilot_rows=PILOT_ROWS,
)

# When cross-validation stops --------------------------------------------------------------------

# Stop when `Effort.patience` alphas in a row lower the held-out loss by less than this share.
MIN_PROGRESS = 2e-3
# The loss can stay flat for long before finer detail enters. So stopping also needs a sign of
# overfitting: this many more terms that did not help, or a loss this share above the best.
UNHELPFUL_TERMS = 15
CLEAR_RISE = 0.05
# The default weights let curves enter beside the lines. With other dictionaries, such as wide
# Gaussians, curves may need 40 terms before they help, and the loss can rise by 10% until then.
# So their exact path in memory goes on to this many terms, unless the loss is this share higher.
PLATEAU_TERMS = 60
PLATEAU_RISE = 0.15
# Once the log loss summed over all rows is below this (about log 2), no row can be on the wrong
# side: the classes are separated. A smaller alpha would only inflate the coefficients.
SEPARATED_LOG_LOSS = 0.69

# Unusual targets --------------------------------------------------------------------------------

# An output whose spread is this many times smaller than another's hardly affects the loss.
UNEVEN_SPREADS = 20
# A row with more than this share of the total weight is meant to matter, so it is no outlier.
HEAVY_ROW_SHARE = 0.02

# A rare class, or a target that is mostly zero, needs more folds than its number of rows suggests.
# Folds are added until they hold out this many of the rows that make up the target's variance.
MIN_INFORMATIVE_HELD_OUT = 30

# The size of the errors, which sets the width of each row's interval ----------------------------

# It is fitted to at most this many held-out rows, which fix a tail's share to about 0.3%. With
# fewer than the first number, all intervals have one width.
NOISE_MIN_ROWS, NOISE_MAX_ROWS = 50, 6000
# The nats that a curve must gain. A needless one costs little width, and a missed one coverage.
NOISE_PRICE = 0.5
# These limit the time: the numbers of searches, of inputs and outputs tried, and of pairs.
NOISE_SEARCHES, NOISE_MAX_FEATURES, NOISE_PAIRS = 2, 24, 3
# An error counts as at most this many times its fitted size, which for normal noise is four
# standard deviations. It counts as at least this share of the 90th percentile.
NOISE_CLIP, NOISE_FLOOR = 5.0, 0.01
# The mean error can vary more between rows than the tails do, as it does for an integer target.
# So the sizes are raised to the one of these powers that predicts these quantiles best.
NOISE_POWERS = (1.0, 0.875, 0.75, 0.625, 0.5, 0.25)
NOISE_TAIL_LEVELS = (0.025, 0.05, 0.1, 0.9, 0.95, 0.975)

# Streams (partial_fit) --------------------------------------------------------------------------

# A row leaves the memory after ten half-lives. All such rows together hold this share of the
# weight, which is too little to matter.
FORGOTTEN_WEIGHT = 2.0**-10
# Equal rows count as replays only if some column has this many values for each distinct row.
# With fewer values, equal rows arise by chance.
REPLAY_DISTINCT_SHARE = 0.9
# A class that the memory lacks gets one artificial row, with this share of the smallest weight.
# That keeps the class's score finite.
ABSENT_CLASS_WEIGHT = 1e-3
# Folds choose alpha again once the effective number of rows has grown by this factor, or the
# loss of the best constant has changed by its square. So all refits cost about twice the last.
REFIT_GROWTH = 2.0
# The errors on this many of the latest rows describe the model. Older models made the others.
RECENT_ERRORS = 500
# They replace the errors of the folds once there are this many, enough for a 90% interval.
MIN_RECENT_ERRORS = 100
# The two candidate models have alpha times this factor and alpha divided by it. Closer models
# would be too alike to tell apart on a few rows.
CANDIDATE_ALPHA_RATIO = 0.6
# So that chance does not move alpha, the candidates are first scored on this many new rows, and
# on this share of the effective number of rows.
CANDIDATE_MIN_ROWS = 40
CANDIDATE_MIN_SHARE = 0.1
# A new scaling of the inputs disturbs the atoms. So the old one is kept until the new one would
# move some row's scaled input this far.
RESCALE_DISTANCE = 0.1
# If it moves the average row's input this far, the atoms and alpha are of no more use.
RESTART_DISTANCE = 0.3
# Sliding is expensive, so it waits until this share of the effective number of rows is new.
SLIDE_NEW_SHARE = 0.05
# The smallest alpha, for a standardised target. Searches run in float32, and resolve no finer.
SMALLEST_STREAM_ALPHA = 1e-7

# Sparse matrices --------------------------------------------------------------------------------

# A matrix within both of these limits is fitted as a dense one, which takes at most 8 MB.
SPARSE_SMALL_COLUMNS, SPARSE_SMALL_CELLS = 200, 1_000_000
# Of a larger one, the dictionary sees at most this many columns, since the folds and the final
# fit hold many dense copies of them. Each of the others can enter as a line or a curve of its own.
SPARSE_DENSE_COLUMNS = 64
# Rarely stored columns gain little from being dense, so they may fill only this many cells (8 MB).
SPARSE_RARE_CELLS = 1_000_000
# Where any column can get a curve, a rare one is dense only so that it can interact. More than this
# many would use up the products.
SPARSE_RARE_BESIDE_CURVES = 8
# Each fit leaves less noise, which can reveal more curves. This limits the number of fits.
SPARSE_CURVE_ROUNDS = 3
# A column is made dense, or gets a curve, if its p-value times the number of columns is below
# this. The test sees the held-out rows too, so it must let almost no noise through.
SPARSE_SIGNIFICANCE = 0.05
# The test divides a column's range into this many bins, which is enough to see a bump.
SPARSE_BINS = 4
# A column that is stored in this share of the rows needs no test, if there is room for it.
SPARSE_FULL_SHARE = 0.2
# The lines' path has these folds, and this ratio between alphas. It ends after this many alphas,
# or after this many in a row that did not lower the held-out loss.
LINE_FOLDS, LINE_ALPHA_RATIO, LINE_ALPHAS, LINE_PATIENCE = 5, 0.7, 25, 2
# A robust loss is tuned for the lines as if the noise were this share of the target's spread.
LINE_NOISE = 0.5
