"""``econ export``."""

from pathlib import Path

import click

from .messages import DASH, check_output, write_output
from .options import digits_option, model_argument, output_option, reason_sign_option, size_option

_LANGUAGES = {
    ".py": "python",
    ".c": "c",
    ".h": "c",
    ".tex": "latex",
    ".sql": "sql",
    ".onnx": "onnx",
    ".csv": "csv",
}


@click.command()
@model_argument
@output_option
@click.option(
    "-f",
    "--format",
    "language",
    type=click.Choice(
        ["python", "c", "sympy", "latex", "sql", "onnx", "csv"], case_sensitive=False
    ),
    help="By default the file's ending decides (.py, .c, .tex, .sql, .onnx, .csv), or python.",
)
@click.option("--name", metavar="NAME", default="predict", help="The function's name (predict).")
@digits_option
@click.option("--table", metavar="NAME", help="The table that the SQL reads (data).")
@click.option(
    "--keep", metavar="COLUMN", multiple=True, help="A column that the SQL copies. Repeatable."
)
@click.option(
    "--reasons",
    type=click.IntRange(1),
    metavar="N",
    help="The SQL also gives each row's N reasons.",
)
@reason_sign_option
@size_option
def export(
    model_path: Path,
    output: Path,
    language: str | None,
    name: str,
    digits: int,
    table: str | None,
    keep: tuple[str, ...],
    reasons: int | None,
    reason_sign: int,
    size: int | None,
) -> None:
    """Write a model as Python, C99, SQL, ONNX, sympy, LaTeX or rating tables (csv).

    The result does not need ECON.

    \b
      econ export model.json -o model.c
      econ export model.json --format sql --table sales --keep id
    """
    check_output(output, model_path, allow_dash=True)
    language = language or ("python" if output == DASH else _LANGUAGES.get(output.suffix.lower()))
    if language is None:
        raise click.UsageError(f"The ending of {output} does not name a language. Give --format.")
    if language != "sql" and (table or keep or reasons):
        raise click.UsageError("--reasons, --table and --keep are only for --format sql.")
    if reason_sign and not reasons:
        raise click.UsageError("--only needs --reasons.")
    if language == "onnx" and output == DASH:
        raise click.UsageError("ONNX is a binary format. Give a file to --output.")
    from econ.export import export as source_of
    from econ.export import to_onnx

    from .models import load_model

    model = load_model(model_path, size)
    offset = (model.source_ or {}).get("offset")
    if language == "onnx":
        write_output(to_onnx(model, offset=offset).SerializeToString(), output)
        return
    text = source_of(
        model,
        language,
        name=name,
        digits=digits,
        table=table or "data",
        keep=keep,
        offset=offset,
        reasons=reasons or 0,
        reason_sign=reason_sign,
    )
    write_output(text.rstrip("\n") + "\n", output)
