"""Add the missing files of format 1: python -m tests.shipping.make_fixtures

A released fixture is never made again, since it stands for the files that users have.
`--replace` is for before the first release.
"""

import argparse
import json
from pathlib import Path

from econ import save
from tests.shipping import zoo

FOLDER = Path(__file__).parent / "format1"
EXPECTED = FOLDER / "expected.jsonl"


def expectations():
    """Return each fixture's answers, as the model gave them before it was saved."""
    lines = EXPECTED.read_text(encoding="utf-8").splitlines() if EXPECTED.exists() else []
    return dict(map(json.loads, lines))


def main(replace):
    FOLDER.mkdir(exist_ok=True)
    expected = {} if replace else expectations()
    # All are fitted first, so that a failure leaves the files in step with their answers.
    models = {name: build() for name, build in zoo.cases().items() if name not in expected}
    for name, model in models.items():
        save(model, FOLDER / f"{name}.json")
        expected[name] = {key: array.tolist() for key, array in zoo.answers(model).items()}
        print(f"wrote {name}.json")
    for path in FOLDER.glob("*.json") if replace else ():
        if path.stem not in expected:
            path.unlink()
    lines = [json.dumps(entry) + "\n" for entry in sorted(expected.items())]
    EXPECTED.write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replace", action="store_true", help="make every file again")
    main(parser.parse_args().replace)
