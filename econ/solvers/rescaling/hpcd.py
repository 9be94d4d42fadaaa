"""HPCD (Hoff, 2.3): Hadamard steps between sweeps of coordinate descent."""

from collections.abc import Iterator

from .hadamard import Hadamard


class HPCD(Hadamard):
    """Each sweep finds exact zeros, and the ridge steps then involve only the other columns."""

    name = "hpcd"
    rank = 75

    def steps(self, alpha: float) -> Iterator[None]:
        while True:
            self.sweep(alpha)
            self.cycle(alpha, self.balanced())
            yield
