"""The arguments and flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

TABLE = click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path)
OUTPUT = click.Path(dir_okay=False, writable=True, path_type=Path)

model_argument = click.argument(
    "model_path", metavar="MODEL", type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for a script.")
output_option = click.option(
    "-o", "--output", type=OUTPUT, default="-", help="Write to this file, not to standard output."
)
target_option = click.option(
    "-t", "--target", metavar="COLUMN", help="The column of true values, if it has a new name."
)
offset_option = click.option(
    "--offset", metavar="COLUMN", help="The column of offsets, if it has a new name."
)
exposure_option = click.option(
    "--exposure", metavar="COLUMN", help="The column of exposures, if it has a new name."
)
reason_sign_option = click.option(
    "--only",
    "reason_sign",
    type=click.Choice(["raising", "lowering"], case_sensitive=False),
    callback=lambda _ctx, _param, word: {None: 0, "raising": 1, "lowering": -1}[word],
    help="Give only the reasons that raise, or that lower, the prediction.",
)
size_option = click.option(
    "--size",
    type=click.IntRange(1),
    metavar="N",
    help="For a model from --formula: use its best formula of at most this size.",
)
digits_option = click.option(
    "--digits", type=click.IntRange(1, 17), metavar="N", default=4, help="Digits in a formula (4)."
)

# Names for characters that are hard to type in a shell.
_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


def check_jobs(_ctx: click.Context, _param: click.Parameter, jobs: int) -> int:
    """Refuse ``--jobs 0``; a callback for click."""
    if jobs == 0:
        raise click.BadParameter("give a number of cores, or -1 for all of them.")
    return jobs


class _FileOption(click.Option):
    """A flag that says how to read the table."""


class TableCommand(click.Command):
    """A command that reads a table. It gets a flag for each field of the reader's `ReadOptions`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params += _file_options()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        titles = {False: "Options", True: "Reading the table (needed only if a message asks)"}
        for of_file, title in titles.items():
            params = [p for p in options if isinstance(p, _FileOption) == of_file]
            with formatter.section(title):
                formatter.write_dl(list(filter(None, (p.get_help_record(ctx) for p in params))))


def _mark(allowed: Callable[[str], bool], expected: str) -> Callable[..., str | None]:
    """Return a click callback that accepts one `allowed` character, or its name."""

    def convert(_ctx: click.Context, _param: click.Parameter, value: str | None) -> str | None:
        mark = value and _MARKS.get(value.lower(), value)
        if mark is not None and not (len(mark) == 1 and allowed(mark)):
            raise click.BadParameter(f"it must be {expected}, got {value!r}.")
        return mark

    return convert


def _file_options() -> list[click.Parameter]:
    return [
        _FileOption(["--encoding"], metavar="NAME", help="Such as utf-8, cp1252 or cp1251."),
        _FileOption(
            ["--delimiter"],
            metavar="CHAR",
            callback=_mark(lambda mark: mark not in '"\r\n', "one character, tab or space"),
            help="What separates cells: a character, tab or space.",
        ),
        _FileOption(
            ["--decimal"],
            metavar="[point|comma]",
            callback=_mark(lambda mark: mark in ".,", "point or comma"),
            help="The decimal mark. The other one separates thousands.",
        ),
        _FileOption(
            ["--date-order"],
            type=click.Choice(["dmy", "mdy"], case_sensitive=False),
            help="Whether 01/02/2024 starts with the day or the month.",
        ),
        _FileOption(
            ["--header-row"],
            type=click.IntRange(0),
            metavar="ROW",
            help="The row with the names. 0 means none: they are then 'column 1' and so on.",
        ),
        _FileOption(
            ["--sheet"],
            metavar="NAME",
            help="A workbook's sheet by name or number, or a file in an archive.",
        ),
        _FileOption(
            ["--skip-row"],
            type=click.IntRange(1),
            metavar="ROW",
            multiple=True,
            help="Leave a row out. Repeatable.",
        ),
        _FileOption(
            ["--short-rows"],
            is_flag=True,
            help="Accept rows with too few cells: the last ones are missing.",
        ),
        _FileOption(
            ["--missing"],
            metavar="TEXT",
            multiple=True,
            help="Read this as a missing value. Repeatable.",
        ),
        _FileOption(
            ["--not-missing"],
            metavar="TEXT",
            multiple=True,
            help="Read this as a real value, such as NA for Namibia. Repeatable.",
        ),
    ]
