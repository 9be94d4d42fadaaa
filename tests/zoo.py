"""One small fitted model for each public estimator, family, maximizer, loss and penalty.

The classes are found in the packages, so a new one is tried without an edit here.
"""

import dataclasses
import datetime
import inspect
import pkgutil
import tempfile
from functools import partial
from importlib import import_module

import numpy as np
import pandas as pd
from click.testing import CliRunner
from sklearn.base import BaseEstimator, is_classifier

import econ
from econ import ECONClassifier, ECONRegressor
from econ.cli import main
from econ.control import Trajectory, ValueFunction
from econ.dictionaries import CurveProduct, Family, GaussianCST, GaussianISO, Linear, OnGrid
from econ.files.unsaved import Unsaved
from econ.linear import SparseClassifier, SparseRegressor
from econ.losses import Loss, Squared
from econ.optimizers import Maximizer
from econ.penalties import L1, OperatorL1, Penalty, difference
from econ.photometry import Solid, Table, fit_solid
from econ.photometry.model.lobe_sum import CompactLobeSum

# No random generator, whose stream a new NumPy may change: the fixtures' inputs are for good.
X = np.arange(1, 81)[:, None] * np.sqrt([2.0, 3.0, 5.0]) % 1
y = np.exp(np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2])
LABELS = np.array(["low", "mid", "high"])[np.searchsorted([1.5, 2.8], y)]
FRAME = pd.DataFrame(
    {
        "size": np.where(X[:, 1] < 0.1, np.nan, np.exp(5 * X[:, 0])),
        "kind": np.where(X[:, 2] < 0.1, None, np.array([*"abé"])[(3 * X[:, 1]).astype(int)]),
        "day": np.datetime64("2020-01-01") + (900 * X[:, 2]).astype("m8[D]"),
        "odd": X[:, 0] > 0.6,
        "same": "x",
    }
)
NAMED = pd.Series(y, name="price")
TRAIN, LATER, NEW = slice(0, 50), slice(55, 70), slice(70, 80)
ARGUMENTS = {
    "OnGrid": {"family": GaussianCST(), "points": (3, 2, 2)},
    "OnRows": {"family": GaussianISO()},
    "ValueFunction": {"bounds": ([0, 0, 0], [1, 1, 1]), "discount": 0.5},
    "FormulaRegressor": {"max_size": 12, "effort": 0.05},
    "ComponentRegressor": {"dictionary": GaussianCST(), "baseline": 1, "n_components": 2},
    "Direct": {"max_evaluations": 30},
    "GroupL1": {"groups": [0, 0, 1]},
    "OperatorL1": {"operator": difference(3)},
    "Quadratic": {"Q": np.eye(3)},
    "Sum": {"terms": (L1(), OperatorL1(difference(3)))},
    "Structured": {"precision": np.eye(3)},
}


class Ramp(Family):
    """A user's family, with an attribute of each kind that no built-in class holds."""

    def __init__(self):
        self.limit, self.rng = np.inf, np.random.default_rng(0)
        self.times = [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3)]

    def bounds(self, n_features):
        return [0.0], [0.9]

    def evaluate(self, params, X):
        return np.clip(X[:, :1] - params[:, 0], 0, self.limit)


@dataclasses.dataclass(frozen=True)
class Tagged(Squared):
    """A user's loss."""

    note: str = "mine"


PLUGINS = {"families": [Ramp], "losses": [Tagged]}


def public(base):
    """Return the concrete subclasses of `base` that any package of ECON exports."""
    names = [f"econ.{found.name}" for found in pkgutil.iter_modules(econ.__path__)]
    names.remove("econ.__main__")
    modules = [econ, *map(import_module, names)]
    exported = {getattr(m, name) for m in modules for name in getattr(m, "__all__", ())}
    kinds = [k for k in exported if isinstance(k, type) and issubclass(k, base)]
    return sorted((k for k in kinds if not inspect.isabstract(k)), key=lambda k: k.__name__)


def make(kind):
    return kind(**ARGUMENTS.get(kind.__name__, {}))


def fitted(estimator, method="fit", inputs=X, target=None, **settings):
    settings = {"alpha": 0.02, "random_state": 0} | settings
    estimator.set_params(**{k: v for k, v in settings.items() if k in estimator.get_params()})
    return learn(estimator, method, TRAIN, inputs, target)


def learn(estimator, method, rows, inputs=X, target=None):
    if isinstance(estimator, ValueFunction):
        return estimator.partial_fit(Trajectory(X[rows], y[rows][:-1], terminated=True))
    if target is None:
        target = LABELS if is_classifier(estimator) else y
    more = (
        {"classes": np.unique(target)}
        if is_classifier(estimator) and method == "partial_fit"
        else {}
    )
    return getattr(estimator, method)(inputs[rows], target[rows], **more)


def with_loss(kind):
    if kind.link in ("logit", "softmax"):
        labels = y > 2 if kind.link == "logit" else LABELS
        return fitted(ECONClassifier(Linear(), loss=make(kind)), target=labels)
    return fitted(ECONRegressor(Linear(), loss=make(kind)))


def solid():
    c, gamma = np.arange(0, 181, 30), np.arange(0, 91, 10)
    lean = np.outer(np.cos(np.radians(c)), np.sin(np.radians(gamma)))
    return fit_solid(Table(c, gamma, 900 * np.exp(lean + 3 * np.cos(np.radians(gamma)) - 3)))


def skewed_solid():
    """Compact lobes of three families, with a higher symmetry than the table's."""
    rows = {
        "round-down": [[300, 1.5, -0.5]],
        "aligned": [[90, 20, 30, 1, 2, 3, 0.5]],
        "anisotropic-skewed": [[70, 60, 40, *np.arange(11) / 5]],
    }
    rows = {name: np.array(row, dtype=float) for name, row in rows.items()}
    plain = solid()
    lobes = CompactLobeSum(plain.symmetry, plain.lobes.extent, rows, "quadrant")
    return dataclasses.replace(plain, lobes=lobes)


def from_the_command_line():
    """`econ fit` also notes how its file was written."""
    with tempfile.TemporaryDirectory() as folder:
        table, model = f"{folder}/table.csv", f"{folder}/model.json"
        shares = FRAME["size"].map("{:.0f}%".format, na_action="ignore")
        style = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y", "na_rep": "-999"}
        FRAME.assign(size=shares, price=y)[TRAIN].to_csv(table, index=False, **style)
        arguments = ["fit", table, "--target", "price", "--alpha", "0.05", "-o", model]
        result = CliRunner().invoke(main, [*arguments, "--missing", "-999"])
        assert result.exit_code == 0, result.output
        return econ.load(model)


def uneven_noise():
    """Its intervals have a width that depends on the row."""
    rng = np.random.default_rng(0)
    rows = rng.random((200, X.shape[1]))
    target = rows[:, 0] + rows[:, 1] ** 2 * rng.normal(size=200)
    return ECONRegressor(Linear(), cv=2, random_state=0).fit(rows, target)


def look_up_table():
    """A category with too many levels for indicators, each with an effect of its own."""
    n = np.arange(800)
    kinds = np.array([*"abé", *(f"kind {i}" for i in range(77))])[n * 7 % 80]
    frame = FRAME.iloc[n // 10].assign(kind=kinds)
    return ECONRegressor(cv=2, max_terms=4, random_state=0).fit(
        frame, 3 * np.sin(n % 80) + np.sin(n**2)
    )


def constrained():
    model = ECONRegressor(solver="sgd", monotonic_cst={"x1": 1}, interaction_cst=[{1, 2}])
    return fitted(model)


def edited():
    model = fitted(ECONRegressor(CurveProduct(), cv=2))
    return model.with_effect(next(iter(model.effects())), None)


def unsaved():
    """A model as `load` returns it when its splitter could not be saved."""
    return fitted(ECONRegressor(Linear())).set_params(cv=Unsaved("KFold()"))


def cases():
    """Return a function that fits each model, by name."""
    found = {
        "table-regressor": lambda: fitted(ECONRegressor(cv=2), inputs=FRAME, target=NAMED),
        "table-classifier": lambda: fitted(ECONClassifier(cv=2), inputs=FRAME),
        "two-outputs": lambda: fitted(ECONRegressor(), target=np.c_[y, 1 / y]),
        "look-up-table": look_up_table,
        "edited": edited,
        "constraints": constrained,
        "uneven-noise": uneven_noise,
        "linear-cv": lambda: fitted(SparseRegressor(alphas=5), alpha="cv"),
        "linear-table": lambda: fitted(SparseRegressor(), inputs=FRAME),
        "linear-offset": lambda: SparseRegressor(0.02, "gamma").fit(X, y, offset=X[:, 0]),
        "linear-exposure": lambda: SparseRegressor(0.02, "tweedie").fit(X, y, exposure=1 + X[:, 0]),
        "linear-bic": lambda: fitted(SparseRegressor(alphas=5), alpha="bic"),
        "linear-classifier-cv": lambda: fitted(SparseClassifier(alphas=3, cv=2), alpha="cv"),
        "stream-cv": lambda: tuned_stream(ECONRegressor(Linear(), cv=2)),
        "stream-linear-cv": lambda: tuned_stream(SparseRegressor(alphas=5)),
        "plug-ins": lambda: fitted(ECONRegressor(OnGrid(Ramp(), 4), loss=Tagged())),
        "command-line": from_the_command_line,
        "solid": solid,
        "solid-skewed": skewed_solid,
        "unsaved-argument": unsaved,
    }
    builders = {
        Family: lambda kind: fitted(ECONRegressor(make(kind))),
        Maximizer: lambda kind: fitted(ECONRegressor(GaussianISO(), make(kind)), alpha=0.1),
        Loss: with_loss,
        Penalty: lambda kind: fitted(SparseRegressor(penalty=make(kind))),
        BaseEstimator: lambda kind: fitted(make(kind)),
    }
    for base, build in builders.items():
        prefix = base.__name__.removeprefix("Base").lower()
        found |= {f"{prefix}-{kind.__name__}": partial(build, kind) for kind in public(base)}
    for kind in public(BaseEstimator):
        if hasattr(make(kind), "partial_fit"):
            found[f"stream-{kind.__name__}"] = partial(stream, kind)
    return found


def stream(kind):
    return fitted(make(kind), "partial_fit")


def tuned_stream(estimator):
    """Its second batch adds candidates and errors to what a stream holds."""
    return learn(fitted(estimator, "partial_fit", alpha="cv"), "partial_fit", slice(50, 55))


def answers(model):
    """Return what the model says of new rows."""
    if isinstance(model, Solid):
        return {"intensity": model.intensity(360 * X[NEW, 0], 100 * X[NEW, 1])}
    rows = (FRAME if hasattr(model, "feature_names_in_") else X)[NEW]
    methods = ["predict", "decision_function", "predict_proba"]
    if hasattr(model, "cv_residual_quantiles_"):
        methods.append("predict_interval")
    found = {name: getattr(model, name)(rows) for name in methods if hasattr(model, name)}
    if hasattr(model, "baseline_"):
        found |= {"baseline": model.baseline_, "importances": model.feature_importances_}
    return {name: np.asarray(value) for name, value in found.items()}


def check_answers(model, stored):
    """Assert that the model gives the `stored` answers, and return its own."""
    found = answers(model)
    for method, expected in stored.items():
        if found[method].dtype.kind == "f":  # other processors round differently
            np.testing.assert_allclose(found[method], expected, rtol=1e-10, atol=1e-12)
        else:
            assert found[method].tolist() == expected
    return found
