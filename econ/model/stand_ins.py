"""What a model's inputs are for an unseen category, or for a missing value that has no flag."""

from typing import Any

from econ.dictionaries.arguments import check_choice

RULES = ("average", "error", "worst", "lowest")


def check_unknown(rule: Any, n_outputs: int = 1) -> None:
    """Check the estimators' argument `unknown`."""
    check_choice("unknown", rule, RULES)
    if rule in ("worst", "lowest") and n_outputs > 1:
        raise ValueError(
            f"unknown={rule!r} needs a single output, or two classes. "
            "'average' and 'error' would work."
        )
