"""The stand-in for an argument that a file cannot hold."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Unsaved:
    """What a loaded estimator has in place of a splitter, say.

    Prediction never looks at it. A new fit refuses it, and its message shows this `repr`.
    """

    description: str

    def __repr__(self) -> str:
        return f"<{self.description}, which was not saved: pass it again with set_params>"
