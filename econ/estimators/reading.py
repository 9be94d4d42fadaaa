"""The methods by which a user reads a fitted estimator."""

from sklearn.utils.validation import check_is_fitted

from econ.model.model import Model

from .inputs import input_names


class ReadingMixin:
    """Reading a fitted model."""

    model_: Model

    def formula(self) -> str:
        """Return the model as text, one term a line, in the scaled inputs."""
        check_is_fitted(self)
        names = [f"[{name}]" for name in input_names(self)]
        terms = [f"+ {t.coef} * {t.family.formula(t.params, names)}" for t in self.model_.terms()]
        return "\n".join([str(self.model_.intercept), *terms])
