"""``econ export``."""

from pathlib import Path

import click

from .messages import DASH, check_output, write_output
from .options import digits_option, model_argument, output_option

_LANGUAGES = {".py": "python", ".c": "c", ".h": "c", ".tex": "latex"}


@click.command()
@model_argument
@output_option
@click.option(
    "-f",
    "--format",
    "language",
    type=click.Choice(["python", "c", "sympy", "latex"], case_sensitive=False),
    help="By default the file's ending decides (.py, .c, .tex), or else it is python.",
)
@click.option("--name", metavar="NAME", default="predict", help="The function's name (predict).")
@digits_option
def export(model_path: Path, output: Path, language: str | None, name: str, digits: int) -> None:
    """Write a model as Python, C99, sympy or LaTeX that needs no ECON.

    \b
      econ export model.json -o model.c
      econ export model.json --format latex
    """
    check_output(output, model_path, allow_dash=True)
    language = language or ("python" if output == DASH else _LANGUAGES.get(output.suffix.lower()))
    if language is None:
        raise click.UsageError(f"The ending of {output} tells no language. Give --format.")
    from econ.export import export as source_of

    from .data import load_formula

    text = source_of(load_formula(model_path), language, name=name, digits=digits)
    write_output(text.rstrip("\n") + "\n", output)
