"""The compiled loops over bins: the posterior of one factor, given its normal equations.

A *system* has the shape (3, n_bins). Its rows are the right-hand side ``b``, and the diagonal and
the next band of the matrix ``A``. The log-likelihood of values ``g`` is ``b.g - g.A.g / 2``.

Each solve fills the first three rows of `posterior` with the mean, the variance, and the
covariance with the next bin. It returns twice the log marginal likelihood, less a constant that
all priors share; the degrees of freedom; ``b.g``; and ``g.A.g``. Every prior is flat in the level.
"""

import math

from econ.dictionaries.arrays import Array
from econ.dictionaries.jit import compiled

from .sums import LANES

Solved = tuple[float, float, float, float]

# Logarithms are slow, so this many numbers are multiplied before one is taken.
_RUN = 16


@compiled
def normal_equations(sums: Array, scale: float, system: Array) -> tuple[float, float]:
    """Turn the result of `sum_by_bin` into a system, and clear it. Return the totals of b and A."""
    pull = total = carried_a = carried_b = 0.0
    for i in range(system.shape[1]):
        a = b = at = bt = btt = 0.0
        for copy in range(len(sums)):
            a += sums[copy, i, 0]
            b += sums[copy, i, 1]
            at += sums[copy, i, 2]
            bt += sums[copy, i, 3]
            btt += sums[copy, i, 4]
            for k in range(5):
                sums[copy, i, k] = 0.0
        system[0, i] = scale * (a - at + carried_a)
        system[1, i], system[2, i] = scale * (b - 2 * bt + btt + carried_b), scale * (bt - btt)
        carried_a, carried_b, pull, total = at, btt, pull + a, total + b
    return scale * pull, scale * total


@compiled
def solve_curve(system: Array, prior: Array, strength: float, posterior: Array) -> Solved:
    """Solve with the precision ``strength * prior``. The caller adds the prior's log determinant.

    It factors the matrix of five bands as L D L', and gets the variances by Takahashi's recursion.
    """
    n_bins = system.shape[1]
    evidence, product = -math.log(strength), 1.0
    d1 = d2 = z1 = z2 = near = far = next_far = 0.0
    for i in range(n_bins):
        d = system[1, i] + strength * prior[0, i] - near * near * d1 - far * far * d2
        z, inverse = system[0, i] - near * z1 - far * z2, 1 / d
        near = (system[2, i] + strength * prior[1, i] - near * next_far * d1) * inverse
        far, next_far = next_far, strength * prior[2, i] * inverse
        posterior[0, i], posterior[1, i] = z * inverse, inverse
        posterior[2, i], posterior[3, i] = near, next_far
        evidence, product = evidence + z * z * inverse, product * strength * inverse
        if i % _RUN == 0:
            evidence, product = evidence + math.log(product), 1.0
        d1, d2, z1, z2 = d, d1, z, z1
    g1 = g2 = s11 = s12 = s22 = dof = fit = square = 0.0
    for i in range(n_bins - 1, -1, -1):
        near, far = posterior[2, i], posterior[3, i]
        g = posterior[0, i] - near * g1 - far * g2
        s01, s02 = -near * s11 - far * s12, -near * s12 - far * s22
        s00 = posterior[1, i] - near * s01 - far * s02
        posterior[0, i], posterior[1, i], posterior[2, i] = g, s00, s01
        dof += system[1, i] * s00 + 2 * system[2, i] * s01
        fit += system[0, i] * g
        square += g * (system[1, i] * g + 2 * system[2, i] * g1)
        g1, g2, s11, s12, s22 = g, g1, s00, s01, s11
    return evidence + math.log(product), dof, fit, square


@compiled
def solve_table(system: Array, strength: float, posterior: Array) -> Solved:
    """Solve for a common mean, and deviations from it whose prior precision is `strength`."""
    precision = pull = evidence = dof = fit = square = 0.0
    own, product = 1 / strength, 1.0
    for i in range(system.shape[1]):
        a, b = system[0, i], system[1, i]
        posterior[3, i] = kept = 1 / (b * own + 1)
        precision, pull = precision + b * kept, pull + a * kept
        evidence, product = evidence + a * a * kept * own, product * kept
        if i % _RUN == 0:
            evidence, product = evidence + math.log(product), 1.0
    mean, shared = pull / precision, 1 / precision
    for i in range(system.shape[1]):
        a, b, kept = system[0, i], system[1, i], posterior[3, i]
        g, variance = kept * (a * own + mean), kept * (own + kept * shared)
        posterior[0, i], posterior[1, i], posterior[2, i] = g, variance, 0.0
        dof, fit, square = dof + b * variance, fit + a * g, square + b * g * g
    return evidence + pull * mean + math.log(product * shared), dof, fit, square


@compiled
def solve_line(system: Array, x: Array, posterior: Array) -> Solved:
    """Solve for a line in `x`, with the prior variance of its slope that has the most evidence."""
    last = len(x) - 1
    total = first = pull = 0.0
    for i in range(len(x)):
        total += system[1, i] + 2 * system[2, i]
        first += system[1, i] * x[i] + system[2, i] * (x[i] + x[i + (i < last)])
        pull += system[0, i]
    center, spread, slope = first / total, 1e-20 * total, 0.0
    for i in range(len(x)):
        here, after = x[i] - center, x[i + (i < last)] - center
        spread += here * (system[1, i] * here + 2 * system[2, i] * after)
        slope += system[0, i] * here
    score = slope * slope / spread
    score = score if score > 1 else 1.0
    kept, level = 1 - 1 / score, pull * pull / total
    for i in range(len(x)):
        here, after = x[i] - center, x[i + (i < last)] - center
        posterior[0, i] = pull / total + kept * slope / spread * here
        posterior[1, i] = 1 / total + kept * here * here / spread
        posterior[2, i] = 1 / total + kept * here * after / spread
    evidence = level + score - 1 - math.log(score * total)
    return evidence, 1 + kept, level + kept * score, level + kept * kept * score


@compiled
def sharp_prior(gaps: Array, jumps: Array, cost: float, prior: Array) -> float:
    """Fill in the precision of a random walk whose steps have the variances ``gaps + jumps``.

    Returns its log determinant, less twice the `cost` of each jump.
    """
    evidence, product = 0.0, 1.0
    for i in range(len(gaps)):
        precision = 1 / (gaps[i] + jumps[i])
        prior[0, i] += precision
        prior[0, i + 1], prior[1, i] = precision, -precision
        evidence, product = evidence - 2 * cost * (jumps[i] > 0), product * precision
        if i % _RUN == 0:
            evidence, product = evidence + math.log(product), 1.0
    return evidence + math.log(product)


@compiled
def update_jumps(
    posterior: Array, gaps: Array, strength: float, next_strength: float, cost: float, jumps: Array
) -> None:
    """Give each jump its best variance, and add the best new one if it gains more than `cost`.

    This is the rule of sparse Bayesian learning (Tipping and Faul 2003), on the curve's steps.
    """
    best, where, size = 2 * cost, -1, 0.0
    for i in range(len(gaps)):
        variance = posterior[1, i] + posterior[1, i + 1] - 2 * posterior[2, i]
        pull = (posterior[0, i + 1] - posterior[0, i]) / variance
        known = 1 / variance - strength / (gaps[i] + jumps[i])  # the data's precision of this step
        score = pull * pull / (known * (1 + known * gaps[i] / next_strength))
        gain = score - 1 - math.log(score) if known > 0 and score > cost else 0.0
        wanted = (pull * pull / known - 1) / known * next_strength - gaps[i]
        if jumps[i] > 0:
            jumps[i] = wanted if gain > cost else 0.0
        elif gain > best:
            best, where, size = gain, i, wanted
    if where >= 0:
        jumps[where] = size


@compiled
def tabulate(posterior: Array, normalize: bool, table: Array) -> float:
    """Write a `Factor`'s table, if asked scaled to at most 1, and return the scale."""
    last, top = len(table) - 1, 1e-300
    for i in range(len(table)):
        square = posterior[0, i] * posterior[0, i] + posterior[1, i]
        top = square if square > top else top
    scale = 1 / math.sqrt(top) if normalize else 1.0
    for i in range(len(table)):
        after, value = i + (i < last), scale * posterior[0, i]
        table[i, 0], table[i, 1] = value, value * value + scale * scale * posterior[1, i]
        table[i, 2] = scale * posterior[0, after] - value
        table[i, 3] = scale * scale * (posterior[1, i] + posterior[2, i] + posterior[1, after]) / 3
    return scale


@compiled
def lane_evidence(sums: Array, gaps: Array, variance: float, work: Array, best: Array) -> None:
    """Raise `best` to each lane's evidence for a factor that varies, against a constant one.

    `sums` is from `sum_lanes`. The prior is a table's if there are no `gaps`, and otherwise a
    random walk, which a Kalman filter integrates. `variance` is in units of that of the mean.
    """
    for k in range(LANES):
        work[0, k], work[1, k] = 0.0, 1e-30  # the totals
        work[2, k], work[3, k] = 0.0, 1e-30  # what is known of the level
        work[4, k], work[5, k] = 0.0, 1.0  # the evidence, and a part whose logarithm is due
    for i in range(len(sums)):
        for k in range(LANES):
            work[0, k] += sums[i, k]
            work[1, k] += sums[i, LANES + k]
    for k in range(LANES):
        work[6, k] = variance / work[1, k]
    walk = 1.0 if len(gaps) else 0.0
    for i in range(len(sums)):
        gap = gaps[i] if i < len(gaps) else 1 - walk
        for k in range(LANES):
            a, b = sums[i, k] + walk * work[2, k], sums[i, LANES + k] + walk * work[3, k]
            kept = 1 / (1 + b * gap * work[6, k])
            work[2, k] = (1 - walk) * work[2, k] + a * kept
            work[3, k] = (1 - walk) * work[3, k] + b * kept
            work[4, k] += a * a * kept * gap * work[6, k]
            work[5, k] *= kept
        if i % 64 == 63:
            for k in range(LANES):
                work[4, k], work[5, k] = work[4, k] + math.log(work[5, k]), 1.0
    for k in range(LANES):
        level = work[2, k] * work[2, k] / work[3, k] - work[0, k] * work[0, k] / work[1, k]
        evidence = (work[4, k] + level + math.log(work[5, k] * work[1, k] / work[3, k])) / 2
        best[k] = evidence if evidence > best[k] else best[k]
