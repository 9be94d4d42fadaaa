"""The flags of ``econ fit`` that choose the estimator, its arguments and its constraints."""

import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:  # ``econ --help`` must not import the readers, which are slow to load
    from econ.readers.table import FileTable

# The class in `econ.dictionaries` for each choice of --family.
FAMILIES = {
    "curves": "CurveProduct",
    "gaussian": "GaussianDIAG",
    "perceptron": "Perceptron",
    "linear": "Linear",
    "polynomial": "Polynomial",
}
REGRESSION_LOSSES = ("huber", "absolute", "poisson", "gamma", "tweedie")
_ONLY_WITH_FORMULA = ("max_size", "effort", "functions", "candidate", "target_error")
_CONSTRAINTS = ("increasing", "decreasing", "interactions", "interact")
_ROLES = ("group", "time", "offset", "exposure")
_NOT_WITH_FORMULA = ("family", "alpha", "max_terms", "folds", *_ROLES, *_CONSTRAINTS)
# The value of `interaction_cst` for each choice of --interactions.
INTERACTIONS = {"none": "no_interactions", "pairwise": "pairwise"}


@dataclass(frozen=True)
class FitFlags:
    """The flags of the same names. A flag that is not given keeps the estimator's own default."""

    formula: bool
    max_size: int | None
    effort: float | None
    functions: str | None
    candidate: Sequence[str]
    family: Sequence[str]
    loss: str | None
    tweedie_power: float | None
    alpha: float | None
    max_terms: int | None
    max_time: float | None
    folds: int | None
    unknown: str | None
    jobs: int
    seed: int
    quiet: bool

    @property
    def regression_flag(self) -> str | None:
        """The flag that makes the task a regression, whatever the target holds, or None."""
        if self.formula:
            return "--formula"
        return "--loss" if self.loss in REGRESSION_LOSSES else None

    def check(self, others: Mapping[str, Any]) -> None:
        """Refuse flags that contradict each other, or the command's `others`."""
        flags = {**vars(self), **others}
        for name in _NOT_WITH_FORMULA if self.formula else _ONLY_WITH_FORMULA:
            if flags[name] not in (None, ()):
                problem = "cannot be used with" if self.formula else "needs"
                raise click.UsageError(f"--{name.replace('_', '-')} {problem} --formula.")
        if self.formula and self.loss not in (None, "squared", "huber", "absolute"):
            raise click.UsageError(f"--loss {self.loss} cannot be used with --formula.")
        if self.effort == 0 and not self.candidate:
            raise click.UsageError("--effort 0 makes no search, so it needs a --candidate.")
        if self.regression_flag and flags["task"] == "classification":
            flag = "--formula" if self.formula else f"--loss {self.loss}"
            raise click.UsageError(f"{flag} is for regression, not classification.")
        if flags["exposure"] is not None and self.loss not in ("poisson", "gamma", "tweedie"):
            raise click.UsageError("--exposure needs --loss poisson, gamma or tweedie.")
        if flags["time"] is not None and flags["group"] is not None:
            raise click.UsageError("--time cannot be used with --group.")
        if self.tweedie_power is not None and self.loss != "tweedie":
            raise click.UsageError("--tweedie-power needs --loss tweedie.")

    def estimator(self, task: str) -> Any:
        """Return the estimator, not yet fitted."""
        import econ

        arguments: dict[str, Any] = {
            "max_time": self.max_time,
            "n_jobs": self.jobs,
            "unknown": self.unknown,
            "random_state": self.seed,
            "verbose": not self.quiet and sys.stderr.isatty(),
        }
        kind: Any = econ.ECONRegressor if task == "regression" else econ.ECONClassifier
        if self.formula:
            kind = econ.FormulaRegressor
            arguments |= {"max_size": self.max_size, "effort": self.effort, "loss": self.loss}
            arguments["candidates"] = list(self.candidate) or None
            if self.functions is not None:
                arguments["functions"] = self.functions.replace(",", " ").split()
        else:
            arguments |= self._term_arguments()
        return kind(**{name: value for name, value in arguments.items() if value is not None})

    def _term_arguments(self) -> dict[str, Any]:
        """Return the arguments that only `ECONRegressor` and `ECONClassifier` have."""
        from econ import dictionaries
        from econ.estimators.splits import FOLDS
        from econ.losses import Tweedie

        return {
            "dictionary": [getattr(dictionaries, FAMILIES[name])() for name in self.family] or None,
            "loss": Tweedie(power=self.tweedie_power) if self.tweedie_power else self.loss,
            "alpha": self.alpha,
            "max_terms": self.max_terms,
            # With a fixed alpha the estimator runs folds only if asked. The report needs them.
            "cv": self.folds or (FOLDS if self.alpha else None),
        }


@dataclass(frozen=True)
class Constraints:
    """The flags of the same names."""

    increasing: Sequence[str]
    decreasing: Sequence[str]
    interactions: str | None
    interact: Sequence[str]

    def arguments(self, table: "FileTable", inputs: Collection[str]) -> dict[str, Any]:
        """Return the estimator's arguments for the flags that were given."""
        from econ.readers.options import TableError

        def names(flag: str, values: Sequence[str]) -> list[str]:
            found = [table.names[j] for j in table.find_each(values)]
            if others := [name for name in found if name not in inputs]:
                raise TableError(f"{flag} names {others[0]!r}, which is not an input.")
            return found

        if self.interactions and self.interact:
            raise click.UsageError("--interact cannot be used with --interactions.")
        rising = dict.fromkeys(names("--increasing", self.increasing), 1)
        falling = dict.fromkeys(names("--decreasing", self.decreasing), -1)
        if both := [name for name in rising if name in falling]:
            raise click.UsageError(f"--increasing and --decreasing both name {both[0]!r}.")
        sets = [names("--interact", [value]) for value in self.interact]
        arguments = {
            "monotonic_cst": rising | falling,
            "interaction_cst": INTERACTIONS[self.interactions] if self.interactions else sets,
        }
        return {name: value for name, value in arguments.items() if value}
