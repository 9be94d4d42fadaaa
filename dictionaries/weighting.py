"""The penalty weights that the built-in families offer."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .arguments import check_choice, check_number
from .arrays import Array
from .family import Family
from .jit import compiled

# An input of slope or inverse width s adds (1 + 10 |s|)^0.6 - 1, times `cost`, to the weight. The
# steep start keeps the inputs of an atom few, and the slow growth still allows sharp atoms.
ONSET, GROWTH = 10.0, 0.6
WEIGHTINGS = ("sharpness", "none", "norm", "1/sigma", "1/log(1+sigma)")
# The thesis's widest Gaussian. A flatter atom counts as this wide, so that no weight is zero.
THESIS_WIDTH = 4.26


@dataclass(frozen=True, kw_only=True)
class WeightedFamily(Family):
    """A family whose penalty weight is chosen by argument.

    Parameters
    ----------
    weighting : {"sharpness", "none", "norm", "1/sigma", "1/log(1+sigma)"}, optional
        "sharpness" grows with each input's slope or inverse width. "norm" is the atom's
        root mean square on the rows, and the last two multiply that norm by a function
        of the atom's width (thesis 3.2.1.3). The default is "sharpness", or "none" with
        `thesis`.
    cost : float
        How much sharpness adds to the weight.
    factor : float
        Multiplies the weight: above 1, the family is chosen less often in a mix.
    thesis : bool
        Use the bounds and the amplitude of the thesis, section 3.5.2.
    """

    weighting: str | None = None
    cost: float = 0.4
    factor: float = 1.0
    thesis: bool = False

    def __post_init__(self) -> None:
        check_choice("weighting", self.weighting, (None, *WEIGHTINGS))
        check_number("cost", self.cost)
        check_number("factor", self.factor, strict=True)
        check_choice("thesis", self.thesis, (True, False))

    @abstractmethod
    def sharp(self, n_params: int) -> slice:
        """Return where the slopes or inverse widths lie among the parameters."""

    def width(self, params: Array) -> Array:
        """Return each atom's ``sigma``; by default the inverse length of its slopes."""
        slopes = params[:, self.sharp(params.shape[1])]
        return 1 / np.maximum(np.linalg.norm(slopes, axis=1), 1 / THESIS_WIDTH)

    @property
    def _weighting(self) -> str:
        return self.weighting or ("none" if self.thesis else "sharpness")

    @property
    def normalized(self) -> bool:
        return self._weighting not in ("sharpness", "none")

    def weight(self, params: Array) -> Array:
        match self._weighting:
            case "sharpness":
                sizes = np.abs(params[:, self.sharp(params.shape[1])])
                charge = ((1 + ONSET * sizes) ** GROWTH - 1).sum(axis=1)
                return self.factor + self.factor * self.cost * charge
            case "1/sigma":
                return self.factor / self.width(params)
            case "1/log(1+sigma)":
                return self.factor / np.log1p(self.width(params))
        return np.full(len(params), float(self.factor))

    def weight_gradient(self, params: Array, n_features: int) -> Array:
        if self._weighting not in ("sharpness", "none", "norm"):
            return super().weight_gradient(params, n_features)
        easing = (1 + ONSET * np.abs(params)) ** (GROWTH - 1)
        return np.sign(params) * self._kinks(params.shape[1]) * easing

    def kinks(self, n_features: int) -> Array:
        return self._kinks(len(self.bounds(n_features)[0]))

    def _kinks(self, n_params: int) -> Array:
        kinks = np.zeros(n_params)
        if self._weighting == "sharpness":
            kinks[self.sharp(n_params)] = self.factor * self.cost * ONSET * GROWTH
        return kinks


def flat_weight(family: Family) -> float | None:
    """Return the argument `flat` with which `sharpness_weight` equals the family's own weight.

    Return None if there is none, because the family has a weight of another form.
    """
    if not isinstance(family, WeightedFamily) or family.normalized:
        return None
    methods = "weight", "weight_gradient", "kinks"
    inherited = all(getattr(type(family), m) is getattr(WeightedFamily, m) for m in methods)
    return float(family.factor) if inherited else None


@compiled
def sharpness_weight(params: Array, j: int, flat: float, kinks: Array, slopes: Array) -> float:
    """Return the "sharpness" weight of atom `j`, and fill `slopes` with its gradient."""
    weight = flat
    for p in range(params.shape[1]):
        slopes[p] = 0.0
        if kinks[p] > 0.0 and params[j, p] != 0.0:
            base = 1.0 + ONSET * abs(params[j, p])
            power = base**GROWTH
            weight += kinks[p] / (ONSET * GROWTH) * (power - 1.0)
            slopes[p] = kinks[p] * power / (base if params[j, p] > 0.0 else -base)
    return weight
