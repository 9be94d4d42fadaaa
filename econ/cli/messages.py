"""What the commands print and write.

Results go to standard output. Notes, warnings and errors go to standard error.
"""

import io
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import click

# This file name stands for standard input or standard output.
DASH = Path("-")


class Commands(click.Group):
    """A group whose commands report a user's mistake in one line, without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order in which people use them, not sorted

    def invoke(self, ctx: click.Context) -> Any:
        # A column's name may have characters that the terminal's encoding lacks.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            # `inputs_for` notes these itself, with the file's row numbers.
            warnings.filterwarnings("ignore", "Missing values in columns that had none")
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly, as `| head` expects
            except OSError as error:
                named = error.filename and error.strerror
                text = f"{error.filename}: {error.strerror}." if named else str(error)
                raise click.ClickException(harmless(text)) from error
            except (ValueError, ImportError) as error:
                raise click.ClickException(harmless(str(error))) from error
            except MemoryError as error:
                raise click.ClickException("Out of memory. Try fewer rows or columns.") from error


def say(message: str) -> None:
    """Print a message to standard error."""
    click.echo(harmless(message), err=True)


def harmless(text: str) -> str:
    """Escape control characters, so that a file's text cannot send commands to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def print_json(result: Any) -> None:
    """Print a result as JSON."""
    click.echo(json.dumps(result, indent=2, allow_nan=False, default=lambda array: array.tolist()))


def check_output(output: Path | None, *inputs: Path | None, allow_dash: bool = False) -> None:
    """Before any work starts, refuse an output that cannot be written or is one of the inputs.

    With `allow_dash`, the output may be ``-`` for standard output.
    """
    if output == DASH and not allow_dash:
        raise click.UsageError("This command writes a file. Give its name to --output, not -.")
    if output is None or output == DASH:
        return
    if not output.parent.is_dir():
        raise click.UsageError(f"Cannot write {output}: there is no folder {output.parent}.")
    if output.is_file() and any(path and _is_same_file(path, output) for path in inputs):
        raise click.UsageError(f"{output} is an input of this command, and would be overwritten.")


def write_output(content: str | bytes, output: Path) -> None:
    """Write to standard output or to a file. Text is UTF-8, and a file is never half written."""
    if output == DASH:
        click.echo(content.encode() if isinstance(content, str) else content, nl=False)
        return
    from econ.files.atomic import atomic_write

    with atomic_write(output, binary=isinstance(content, bytes)) as file:
        file.write(content)


def _is_same_file(source: Path, output: Path) -> bool:
    try:
        status = os.fstat(0) if source == DASH else source.stat()
    except OSError:  # standard input is closed
        return False
    return os.path.samestat(status, output.stat())
