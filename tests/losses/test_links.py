"""A loss names its link with a string, and the library reads it through a `Link`."""

import copy
import pickle

import numpy as np
import pytest

from econ.losses import Gamma, Logistic, Multinomial, Poisson, Squared
from econ.losses.links import IDENTITY, LOG, LOGIT, OTHER, SOFTMAX
from econ.losses.loss import link_of, verified_link


@pytest.mark.parametrize(
    ("loss", "link"),
    [
        (Squared(), IDENTITY),
        (Poisson(), LOG),
        (Gamma(), LOG),
        (Logistic(), LOGIT),
        (Multinomial(), SOFTMAX),
    ],
)
def test_each_loss_responds_by_the_inverse_of_its_link(loss, link):
    assert loss.link == link.name
    assert link_of(loss) is verified_link(loss, 3) is link
    assert pickle.loads(pickle.dumps(link)) is copy.deepcopy(link) is link


def test_a_link_of_your_own_is_not_taken_for_a_known_one():
    class Named(Squared):
        link = "probit"

    class Changed(Poisson):
        def response(self, f):
            return np.square(f)

    assert link_of(Named()) is OTHER
    assert verified_link(Changed(), 1) is OTHER
