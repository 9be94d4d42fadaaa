"""The default ECONClassifier beside a tuned SVM, on the ten sets of the thesis's table 3.4.

Both choose their settings on the training rows alone, and both get the same splits.
"""

from functools import partial

import numpy as np

from benchmarks import thesis_protocol as protocol
from benchmarks.classification import make, split
from benchmarks.report import print_header, print_row
from benchmarks.thesis_classification import PUBLISHED


def errors(options, method, name):
    n_features = split(name, 0)[0].shape[1]
    experiment = partial(make, method, n_features), partial(split, name), protocol.percent_wrong
    measure = partial(protocol.cross_validated_error, *experiment)
    return options.resume.run(f"{name}, {method}", measure, options.trials)


def main():
    options = protocol.arguments(__doc__, trials=10).parse_args()
    print_header("set", "ECON", "SVM", "ECON - SVM")
    table = []
    for name in options.rows or PUBLISHED:
        ours, theirs = errors(options, "econ", name), errors(options, "svm", name)
        table.append((ours, theirs, ours - theirs))
        print_row(name, *(protocol.cell(column, 1) for column in table[-1]))
    print_row("mean", *map(protocol.mean_cell, np.swapaxes(table, 0, 1)))


if __name__ == "__main__":
    main()
