"""Add the missing files of today's format: python -m tests.files.make_fixtures"""

import argparse
import json
import shutil
from pathlib import Path

from econ import save
from econ.files.migrations import current_version
from tests import zoo

# The newest format that a release has written. Its files, and older ones, are never made again:
# they stand for the files that users have.
RELEASED = 2


def folder_of(version):
    return Path(__file__).parent / f"format{version}"


def expectations(version):
    """Return each fixture's answers, as the model gave them before it was saved."""
    path = folder_of(version) / "expected.jsonl"
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return dict(map(json.loads, lines))


def main(replace):
    version = current_version()
    if replace and version <= RELEASED:
        raise SystemExit(f"Format {version} is released. Add a migration: docs/model-format.md.")
    folder, expected = folder_of(version), {} if replace else expectations(version)
    # All are fitted first, so that a failure leaves the files in step with their answers.
    models = {name: build() for name, build in zoo.cases().items() if name not in expected}
    if replace and folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(exist_ok=True)
    for name, model in models.items():
        save(model, folder / f"{name}.json")
        expected[name] = {key: array.tolist() for key, array in zoo.answers(model).items()}
    lines = [json.dumps(entry) + "\n" for entry in sorted(expected.items())]
    (folder / "expected.jsonl").write_text("".join(lines), encoding="utf-8")
    print(f"Wrote {len(models)} files in {folder.name}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replace", action="store_true", help="remake an unreleased format")
    main(parser.parse_args().replace)
