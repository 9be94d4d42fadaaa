"""The ``econ`` command, with one module for each subcommand.

Those modules import only click at the top, and the rest inside the command, so that ``--help``
is fast and each command imports only what it needs.
"""

import click

from econ import __version__

from . import decompose, export, fit, photometry, plot, predict, score, show, write_report
from .messages import Commands


@click.group(
    cls=Commands,
    commands=[
        fit.fit,
        predict.predict,
        score.score,
        show.show,
        export.export,
        plot.plot,
        write_report.report,
        decompose.decompose,
        photometry.photometry,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="econ", message="%(prog)s %(version)s")
def main() -> None:
    """Fit a model to a table, inspect it, predict with it, and export it.

    \b
      econ fit houses.csv --target price -o model.json
      econ show model.json
      econ predict model.json new.csv > predictions.csv

    A table is a CSV or other text file, a workbook (xlsx, xls, ods), ARFF or Parquet. It may be
    compressed. The name - stands for standard input.
    """
