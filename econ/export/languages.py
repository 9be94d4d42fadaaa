"""The public functions that export a model."""

from collections.abc import Sequence
from typing import Any

from econ.dictionaries.arguments import check_choice, check_count
from econ.estimators.warn import warn_user
from econ.model.explain.view import View, predictor_of, view_of

from .c import to_c
from .latex import to_latex
from .onnx_model import to_onnx_model
from .program import ExportProgram
from .python import to_python
from .rating_tables import to_rating_tables
from .sql import Reasons, to_sql
from .symbolic import expressions, script

LANGUAGES = ("python", "c", "sql", "sympy", "latex", "csv")


def export(
    model: Any,
    language: str,
    *,
    name: str = "predict",
    digits: int = 4,
    table: str = "data",
    keep: Sequence[str] = (),
    offset: bool | str | None = None,
    reasons: int = 0,
    reason_sign: int = 0,
) -> str:
    """Return a fitted model as source text that does not need ECON.

    Parameters
    ----------
    model : estimator
        Any of ECON's, the linear ones included.
    language : {"python", "c", "sql", "sympy", "latex", "csv"}
        The result is a Python module that imports only NumPy; a file of C99; one SELECT for
        DuckDB, SQLite or PostgreSQL; a script that builds what `to_sympy` returns; an
        ``align*`` environment; or the effects as rating tables.
    name : str
        The name of the function in Python and C.
    digits : int
        The significant digits in LaTeX. Code is never rounded.
    table : str
        The table that SQL reads. A dot separates the name of a schema.
    keep : list of str
        Columns that SQL copies to its result, such as a key to join the predictions on.
    offset : bool or str, optional
        Whether the code takes an offset and adds it before the link. SQL reads it from the
        column ``offset``, or from the column that a string names. For a model that was fitted
        with an offset, the default uses 0 and warns, as `predict` does.
    reasons, reason_sign : int
        SQL also returns the columns of ``model.reasons(X, reasons, sign=reason_sign)``, with each
        value as the database writes it. This needs a single output, or two classes.

    Returns
    -------
    str

    Raises
    ------
    ValueError
        If you ask for code, and a family of your own has no ``formula`` or a wrong one.

    Examples
    --------
    >>> from econ import ECONRegressor
    >>> X, y = [[0.0], [1.0], [2.0], [3.0]], [0.0, 1.0, 4.0, 9.0]
    >>> model = ECONRegressor(alpha=0.1, random_state=0).fit(X, y)
    >>> "double predict(const double *x)" in export(model, "c")
    True
    """
    check_choice("language", language, LANGUAGES)
    check_count("reasons", reasons, 0)
    if reasons and language != "sql":
        raise ValueError(f"reasons is only for SQL, not for {language!r}.")
    if language == "csv":
        return to_rating_tables(view_of(model))
    if language == "latex":
        return to_latex(View(predictor_of(model)), digits)
    program, offset_name = _program(model, offset, from_features=language == "sympy")
    if language == "python":
        return to_python(program, name)
    if language == "sql":
        wanted = None
        if reasons:
            wanted = Reasons(view_of(model), reasons, reason_sign)
            program = ExportProgram(wanted.view, program.offset)
        return to_sql(
            program, table, [keep] if isinstance(keep, str) else keep, offset_name, wanted
        )
    return to_c(program, name) if language == "c" else script(program)


def to_onnx(model: Any, *, offset: bool | str | None = None) -> Any:
    """Return a fitted model as an ONNX graph that computes in float64. It needs the extra ``onnx``.

    The texts "None", "nan" and "<NA>" are missing values, unless they are categories. An output
    gets a trailing ``_`` if a column has its name. ONNX Runtime has ``asin``, ``acos``, ``atan``
    and ``erf`` only in float32, so a family that uses them keeps about 7 digits.

    Parameters
    ----------
    model : estimator
        Any of ECON's, the linear ones included.
    offset : bool or str, optional
        Whether the graph has one more input, ``offset``, which is added before the link. A
        string gives the input another name. For a model that was fitted with an offset, the
        default uses 0 and warns, as `predict` does.

    Returns
    -------
    onnx.ModelProto
        A model fitted on an array of numbers has one input, the float64 matrix ``X``. Any other
        has one vector for each column that the fit could use, with the column's name: strings
        for categories, and float64 for the rest. A date is in days since 1970-01-01 UTC, and a
        duration is in days. A missing value is NaN, or an empty string.

        The first output is ``prediction``. A classifier also has ``probabilities`` if its loss
        gives any, and ``scores``, its decision function.

    Examples
    --------
    >>> from econ import ECONRegressor
    >>> X, y = [[0.0], [1.0], [2.0], [3.0]], [0.0, 1.0, 4.0, 9.0]
    >>> graph = to_onnx(ECONRegressor(alpha=0.1, random_state=0).fit(X, y)).graph
    >>> graph.input[0].name, graph.output[0].name
    ('X', 'prediction')
    """
    return to_onnx_model(*_program(model, offset))


def to_sympy(model: Any, *, offset: bool | None = None) -> Any:
    """Return the prediction, or a classifier's decision function, as a sympy expression.

    It needs the extra ``sympy``.

    A look-up table is a sum over the flags of its levels, or a ``Piecewise`` over its numbers.

    Parameters
    ----------
    model : estimator
        Any of ECON's, the linear ones included.
    offset : bool, optional
        Whether the symbol ``offset`` is added before the link. For a model that was fitted with
        an offset, the default uses 0 and warns, as `predict` does.

    Returns
    -------
    sympy.Expr, or a list of them if there are several outputs
        Its symbols are real, and are named as in ``model.formula()``: ``area`` or
        ``weekday(day)``. Each level of a category has one that is 0 or 1, as ``zone=centre``.
    """
    outputs = expressions(_program(model, offset, from_features=True)[0])
    return outputs[0] if len(outputs) == 1 else outputs


def _program(
    model: Any, offset: bool | str | None, from_features: bool = False
) -> tuple[ExportProgram, str]:
    """Return the model's program, and the name of its offset."""
    if not isinstance(offset, bool | str | None) or offset == "":
        raise TypeError(
            "offset must be True, False or a name. Its values are passed to the exported code."
        )
    if (view := View(predictor_of(model))).fitted.uses_offset_ and offset is None:
        warn_user(
            "This model was fitted with an offset, but the export uses 0. Pass offset=True for "
            "code that takes the offset, or offset=False if 0 is what you mean."
        )
    return ExportProgram(view, bool(offset), from_features), offset if isinstance(
        offset, str
    ) else "offset"
