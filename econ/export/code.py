"""Printers of expressions, comments and strings for NumPy, C and GLSL."""

import keyword
import re
from typing import ClassVar

from econ.model.explain.expressions import Call, Expression, Number
from econ.model.explain.printer import WHOLE, Printer

_C_RESERVED = re.compile(
    r"auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if"
    r"|inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef"
    r"|union|unsigned|void|volatile|while|main|bool|true|false|NAN|NULL|INFINITY|_.*|str[a-z]{3,4}"
    # The names that <math.h> declares.
    r"|(a?(sin|cos|tan)h?|atan2|exp(2|m1)?|log(2|10|1p|b)?|sqrt|cbrt|pow|hypot|erfc?|[lt]?gamma"
    r"|f?abs|floor|ceil|l*round|trunc|l*rint|f(min|max|mod|dim|ma)|modf|remainder|nan|[jy][01n]"
    r"|copysign|frexp|ldexp|is(nan|inf|finite))[fl]?"
)
_GLSL_RESERVED = re.compile(
    r"gl_.*|.*__.*|[biud]?vec[234]|d?mat[234].*|in|out|inout|uniform|uint|flat|smooth|sample|input"
    r"|output|filter|min|max|mix|step|clamp|dot|cross|length|normalize|distance|sign|mod|texture"
)


class CodePrinter(Printer):
    """The base of the printers for programming languages, where a test is not a number.

    Attributes
    ----------
    choice : str
        The format string of "if test then a else b".
    tests : dict
        The format string of each function whose result is true or false.
    either, is_true : str
        The operator "or", and the format string of the test that a number is not zero.
    """

    choice: ClassVar[str]
    tests: ClassVar[dict[str, str]] = {"<": "{} < {}", "<=": "{} <= {}", "==": "{} == {}"}
    either: ClassVar[str] = " || "
    is_true: ClassVar[str] = "{} != 0.0"

    def bare(self, tree: Expression) -> tuple[str, int]:
        if self._is_test(tree):
            tree = Call("if", (tree, Number(1.0), Number(0.0)))
        match tree:
            case Call("if", (test, yes, no)):
                return self.choice.format(self._test(test), self.write(yes), self.write(no)), WHOLE
        return super().bare(tree)

    def _is_test(self, tree: Expression) -> bool:
        return isinstance(tree, Call) and tree.function in self.tests

    def _test(self, tree: Expression) -> str:
        match tree:
            case Call(function, arguments) if function in self.tests:
                return self.tests[function].format(*map(self.write, arguments))
            case Call("+", terms) if all(map(self._is_test, terms)):
                return self.either.join(f"({self._test(term)})" for term in terms)
        return self.is_true.format(self.write(tree))


class NumPyPrinter(CodePrinter):
    """Python that works on arrays, with NumPy imported as ``np``."""

    prefix, choice, either = "np.", "np.where({}, {}, {})", " | "
    tests: ClassVar[dict[str, str]] = CodePrinter.tests | {"isnan": "np.isnan({})"}
    templates: ClassVar[dict[str, str]] = {
        **{  # np.asin and the like exist only since NumPy 2
            f"a{name}": f"np.arc{name}({{}})"
            for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
        },
        "atan2": "np.arctan2({}, {})",
        "lookup": "_lookup({}, {}, {}, {})",
        "erf": 'np.vectorize(__import__("math").erf, otypes=[float])({})',
        "min": "np.minimum({}, {})",
        "max": "np.maximum({}, {})",
    }

    def identifier(self, name: str) -> str:
        """Return `name`, or raise a ValueError if it is not allowed as a function name."""
        if not (_is_identifier(name) and name != "np" and not keyword.iskeyword(name)):
            raise ValueError(f"name must be a free identifier, such as 'predict', got {name!r}.")
        return name


class CPrinter(CodePrinter):
    """C99 with ``<math.h>``."""

    choice = "({} ? {} : {})"
    tests: ClassVar[dict[str, str]] = CodePrinter.tests | {"isnan": "isnan({})"}
    templates: ClassVar[dict[str, str]] = {
        "min": "fmin({}, {})",
        "max": "fmax({}, {})",
        "sign": "({0} > 0.0 ? 1.0 : {0} < 0.0 ? -1.0 : 0.0*({0}))",
    }

    def power(self, base: Expression, exponent: Expression) -> tuple[str, int]:
        if exponent in (Number(2), Number(3), Number(4)):  # GLSL's pow takes no negative base
            assert isinstance(exponent, Number)
            return f"({'*'.join([self.part(base, WHOLE)] * int(exponent.value))})", WHOLE
        return f"pow({self.write(base)}, {self.write(exponent)})", WHOLE

    def identifier(self, name: str) -> str:
        """Return `name`, or raise a ValueError if it is not allowed as a function name."""
        if not _is_identifier(name) or _C_RESERVED.fullmatch(name):
            raise ValueError(f"name must be a free identifier, such as 'predict', got {name!r}.")
        return name

    def comment(self, text: str) -> str:
        """Return one line of ASCII that is a comment, whatever `text` holds."""
        text = "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in text)
        # Put a space inside "*/", "/*" and "??", which starts a trigraph.
        return "/* " + re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", text) + " */"

    def string(self, text: str) -> str:
        """Return a C string literal that holds `text` in UTF-8."""
        plain = (chr(byte) for byte in text.encode(errors="surrogatepass"))
        escaped = (c if " " <= c <= "~" and c not in '"\\?' else f"\\{ord(c):03o}" for c in plain)
        return f'"{"".join(escaped)}"'


class GLSLPrinter(CPrinter):
    """The OpenGL Shading Language, from version 1.30."""

    templates: ClassVar[dict[str, str]] = CPrinter.templates | {
        "fabs": "abs({})",
        "sign": "sign({})",
        "min": "min({}, {})",
        "max": "max({}, {})",
        "atan2": "atan({}, {})",
        "hypot": "length(vec2({}, {}))",
        "expm1": "(exp({}) - 1.0)",
        "log1p": "log(1.0 + ({}))",
        "log10": "(log({})/log(10.0))",
    }

    def call(self, function: str, arguments: list[str]) -> str:
        if function == "erf":
            raise ValueError("GLSL has no erf.")
        return super().call(function, arguments)

    def identifier(self, name: str) -> str:
        if _GLSL_RESERVED.fullmatch(super().identifier(name)):
            raise ValueError(f"name must not be a reserved word of GLSL, got {name!r}.")
        return name


def _is_identifier(name: str) -> bool:
    return isinstance(name, str) and name.isascii() and name.isidentifier()


PYTHON, C, GLSL = NumPyPrinter(), CPrinter(), GLSLPrinter()
