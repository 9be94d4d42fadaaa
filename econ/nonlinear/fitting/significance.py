"""How large a change of the loss must be to count as more than noise."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from econ.data.rows.sample import Blocks, Sample, Totals
from econ.losses import Loss
from econ.losses.links import IDENTITY, SOFTMAX
from econ.losses.loss import link_of
from econ.nonlinear import defaults
from econ.nonlinear.settings import Settings


@dataclass(frozen=True)
class Significance:
    """Thresholds on changes of the mean loss, in standard units.

    They are multiples of ``(mean loss - perfect_loss) / number of rows``. That is about what one
    free coefficient gains on its training rows by fitting noise.

    Attributes
    ----------
    loss : Loss
    perfect_loss : float
        The mean loss of a perfect fit. If the targets are proportions, it is their entropy.
    row_share : float
        One observation's share of the total weight.
    price : float
        What a term must lower the training loss by, as a multiple of that amount.
    """

    loss: Loss
    perfect_loss: float
    row_share: float
    price: float = defaults.TERM_PRICE

    @classmethod
    def of(cls, settings: Settings, sample: Sample | Blocks, row_share: float) -> "Significance":
        """Return the thresholds for rows that are in the user's units."""
        effort, many_classes = settings.effort, link_of(settings.loss) is SOFTMAX
        price = effort.many_classes_term_price if many_classes else effort.term_price
        if isinstance(sample, Blocks) and not effort.in_blocks:  # a fold sees only some rows
            row_share = max(row_share, 1 / defaults.gathered_rows(settings.scaling.n_inputs))
        if link_of(settings.loss) is IDENTITY:
            return cls(settings.loss, 0.0, row_share, price)
        perfect_loss = sample.total(partial(_perfect_loss, settings))[0]
        return cls(settings.loss, perfect_loss, row_share, price)

    def term_price(self, value: float) -> float:
        """Return what a term must gain to stay in a model whose loss is `value`."""
        return self.price * self._loss_per_row(value)

    def held_out_margin(self, value: float, more_terms: float) -> float:
        """Return by how much a longer model must beat a held-out loss of `value`."""
        return defaults.HELD_OUT_TERM_PRICE * self._loss_per_row(value) * max(more_terms, 0.0)

    def classes_are_separated(self, value: float) -> bool:
        """Say whether classes are so well apart that a lower alpha only inflates coefficients."""
        return (
            link_of(self.loss).gives_probabilities
            and value < defaults.SEPARATED_LOG_LOSS * self.row_share
        )

    def _loss_per_row(self, value: float) -> float:
        return self.loss.tolerance_scale(max(value - self.perfect_loss, 0.0)) * self.row_share


def _perfect_loss(settings: Settings, block: Sample) -> Totals:
    y = settings.standardize(block).y
    f = np.zeros_like(y)
    return (float(block.weight @ (settings.loss.value(y, f) - settings.loss.slack(y, f, 0.0))),)
