"""Rewriting Weka's ARFF format as CSV."""

import re

from .options import TableError, check_size

_COMMENT_LINES = r"(?>(?:\s*+%[^\r\n]*+)*)"
_START = re.compile(rf"{_COMMENT_LINES}\s*+@(relation|attribute)\s", re.I)
_QUOTED = r"""'(?>(?:[^'\\]++|\\.)*)'|"(?>(?:[^"\\]++|\\.)*)\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.I)
_VALUE = re.compile(rf"\s*+({_QUOTED}|[^,\t]*+) *+(?:[,\t]|$)")
_SPARSE_VALUE = re.compile(rf"\s*+(\d{{1,9}})\s++({_QUOTED}|[^,]*+)\s*+(?:,|$)")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%'\"]++|['\"])*")
_NEEDS_REWRITING = re.compile(r"""['"%{\t]""")


def is_arff(text: str) -> bool:
    """Whether `text` starts as an ARFF file does."""
    return bool(_START.match(text))


def arff_to_csv(text: str) -> tuple[str, int, set[int]]:
    """Return the CSV text, the header's row, and the positions of the nominal columns.

    Every row stays on its line, so that messages give the file's own line numbers.
    """
    lines = [line.strip() for line in re.split("\r\n?|\n", text)]
    start = next((i for i, line in enumerate(lines) if line.lower().startswith("@data")), None)
    attributes = [found.groups() for found in map(_ATTRIBUTE.match, lines[:start]) if found]
    if start is None or not attributes:
        raise TableError("It is an ARFF file without @attribute lines or without @data.")
    if any(kind.lower().startswith("relational") for _, kind in attributes):
        raise TableError("It is an ARFF file with a relational attribute, which is not a column.")
    check_size(0, len(lines), len(attributes))
    nominal = {j for j, (_, kind) in enumerate(attributes) if kind.startswith("{")}
    # A sparse row leaves out zeros. The zero of a nominal column is its first category.
    zeros = [
        _VALUE.findall(kind[1:].rpartition("}")[0])[0] if j in nominal else "0"
        for j, (_, kind) in enumerate(attributes)
    ]
    header = ",".join(_csv_cell(name) for name, _ in attributes)
    rows, size = [], 0
    for number, line in enumerate(lines[start + 1 :], start + 2):
        rows.append(_csv_row(line, number, zeros))
        check_size(size := size + len(rows[-1]))
    return "\n" * start + "\n".join([header, *rows]), start + 1, nominal


def _csv_row(line: str, number: int, zeros: list[str]) -> str:
    if "," in line and not _NEEDS_REWRITING.search(line):
        return line
    before_comment = _BEFORE_COMMENT.match(line)
    line = before_comment[0].strip() if before_comment else line
    if not line.startswith("{"):
        if len(zeros) > 1 and not re.search("[,\t]", re.sub(_QUOTED, "", line)):
            return ",".join(map(_csv_cell, re.findall(rf"{_QUOTED}|\S+", line)))
        return ",".join(map(_csv_cell, _VALUE.findall(re.sub(",\t+", ",", line))[:-1]))
    values, inside = list(zeros), line[1:-1].strip()
    entries = _SPARSE_VALUE.findall(inside)
    whole = line.endswith("}") and not inside.endswith("{") and not _SPARSE_VALUE.sub("", inside)
    if not whole or any(int(j) >= len(zeros) for j, _ in entries):
        raise TableError(f"Row {number} is not a sparse ARFF row, such as {{0 1.5, 2 red}}.")
    for j, value in entries:
        values[int(j)] = value
    return ",".join(map(_csv_cell, values))


def _csv_cell(value: str) -> str:
    value = value.strip()
    if re.fullmatch(_QUOTED, value):
        value = re.sub(r"\\(.)", lambda pair: " " if pair[1] in "nrt" else pair[1], value[1:-1])
    return '"' + value.replace('"', '""') + '"'
