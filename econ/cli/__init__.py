"""The ``econ`` command. Its modules import only click at the top, so that help comes at once."""

import click

from econ import __version__

from . import export, fit, photometry, plot, predict, score, show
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
        photometry.photometry,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="econ", message="%(prog)s %(version)s")
def main() -> None:
    """Fit a short formula to a table, read it, and ship it.

    \b
      econ fit houses.csv --target price -o model.json
      econ show model.json
      econ predict model.json new.csv > predictions.csv

    Tables are CSV, TSV, xlsx or Parquet files; - is standard input.
    """
