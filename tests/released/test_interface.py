"""Every call that a release allowed is still allowed, and means the same."""

import json
from pathlib import Path

import pytest

from tests.released.interface import arguments, interface

RELEASES = sorted(Path(__file__).parent.glob("*.jsonl"))
# No program could rely on these: `sums` was marked as internal, and the other always raised.
NEVER_PUBLIC = (".sums", "ECONClassifier.predict_interval")
# Defaults that changed: to a better fit, and to another spelling of the same penalty.
NEW_DEFAULTS = {("solver", "'asd'"): "'auto'", ("penalty", "None"): "'l1'"}


def accepts_the_calls_of(old, new):
    def positional(given):
        return [name for name, kind, *_ in given if kind.startswith("positional")]

    def updated(argument):
        default = NEW_DEFAULTS.get((argument[0], argument[-1]))
        return [*argument[:2], default] if default and argument not in new else argument

    old = list(map(updated, old))
    added = [argument for argument in new if argument not in old]
    return (
        all(argument in new for argument in old)
        and positional(new)[: len(positional(old))] == positional(old)
        and all(default or kind.startswith("var") for _, kind, *default in added)
    )


def test_the_released_names_and_arguments_remain():
    today = interface()
    released = [json.loads(line) for file in RELEASES for line in file.read_text().splitlines()]
    released = [(name, old) for name, old in released if not name.endswith(NEVER_PUBLIC)]
    assert len(released) > 500
    assert [name for name, _ in released if name not in today] == []
    assert [name for name, old in released if not accepts_the_calls_of(old, today[name])] == []


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, True),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, b=2: 0, False),
        (lambda a, *, b=1: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda x, b=1: 0, False),
    ],
)
def test_what_counts_as_a_break(new, accepted):
    assert accepts_the_calls_of(arguments(lambda a, b=1: 0), arguments(new)) == accepted
