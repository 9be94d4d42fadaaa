"""What an atom is: the `Family` base class and the built-in families."""

from .check import check_family
from .curve_product import CurveProduct
from .family import Family
from .frozen import OnGrid, OnRows
from .gaussian import GaussianCST, GaussianDIAG, GaussianISO
from .gaussian_full import GaussianFULL
from .linear import Linear
from .modulated_power import ModulatedPower
from .peaks import (
    EllipticalSpot,
    GaussianPeak,
    GaussianSpot,
    LorentzianPeak,
    PseudoVoigtPeak,
    TailedPeak,
    VoigtPeak,
)
from .perceptron import Perceptron
from .polynomial import Polynomial
from .power_product import PowerProduct
from .shapes import DampedSinusoid, Decay, Sinusoid

__all__ = [
    "CurveProduct",
    "DampedSinusoid",
    "Decay",
    "EllipticalSpot",
    "Family",
    "GaussianCST",
    "GaussianDIAG",
    "GaussianFULL",
    "GaussianISO",
    "GaussianPeak",
    "GaussianSpot",
    "Linear",
    "LorentzianPeak",
    "ModulatedPower",
    "OnGrid",
    "OnRows",
    "Perceptron",
    "Polynomial",
    "PowerProduct",
    "PseudoVoigtPeak",
    "Sinusoid",
    "TailedPeak",
    "VoigtPeak",
    "check_family",
]
