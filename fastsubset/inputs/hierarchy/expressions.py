"""Read a formula's expression, such as ``I(a * b)`` or ``np.power(a, 2)``, as a monomial.

The text is parsed, and never run. Shifts and scales leave a variable what it is. Any other
function of one column, such as ``np.log(a)``, is a new variable. Any other function of several
columns is `Unreadable`, since it may hide a product.
"""

import ast
import re
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .monomials import HIGHEST_POWER, Monomial, Unreadable, degrees, in_form, power

# Functions are known by their own name, whatever module or object they are called on.
_IDENTITIES = {"I", "asarray", "array", "to_numpy", "float", "float32", "float64", "numeric"}
_FORMS = {"C", "factor", "ordered", "center", "scale", "standardize", "zscore", "astype"}
_POWERS = {"pow", "power", "float_power"}
_FIXED_POWERS = {"square": 2, "squared": 2, "sq": 2, "cube": 3, "cubed": 3}
_PRODUCTS = {"multiply", "mul", "prod", "product", "interaction"}
_SUMMARIES = {"mean", "median", "std", "sd", "var", "min", "max"}
_DOTTED_NAME = re.compile(r"[\w.]+")
_BACKTICKS = re.compile(r"`([^`]*)`")
_R_CONVERSION = re.compile(r"\bas\.(?=\w+\()")  # the "as." of R's as.factor(a)


class Scope(NamedTuple):
    """What an expression needs to know about the columns."""

    is_column: Callable[[str], bool]
    variable: Callable[[str], Monomial]  # of a name, which need not be that of a column
    quoted: Callable[[str], Monomial]  # of a quoted name, which may be a product itself


def read_expression(text: str, scope: Scope) -> Monomial | None:
    """The monomial of an expression; `None` if the text is no expression of any variable."""
    source = _BACKTICKS.sub(lambda quoted: f"Q({quoted[1]!r})", text)
    source = _R_CONVERSION.sub("", source).replace("^", "**")
    try:
        with warnings.catch_warnings(action="ignore"):
            node = ast.parse(source.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        return None
    node = _without_identity(node, scope)
    if _is_linear_sum(node, scope):
        return scope.variable(ast.unparse(node))
    monomial = _read(node, scope)
    return monomial if monomial else None


def _function_and_arguments(call: ast.Call, scope: Scope) -> tuple[str, list[ast.expr]]:
    """The function's own name, and what it is given. A method is first given its object."""
    if not isinstance(call.func, ast.Attribute):
        return ast.unparse(call.func), call.args
    owner = call.func.value
    may_be_module = _DOTTED_NAME.fullmatch(ast.unparse(owner)) is not None
    if may_be_module and call.args and not any(_columns_in(owner, scope)):
        return call.func.attr, call.args
    return call.func.attr, [owner, *call.args]


def _without_identity(node: ast.expr, scope: Scope) -> ast.expr:
    """The node without any wrapping that leaves its values as they are."""
    match node:
        case ast.Set(elts=[inner]):  # formulaic's braces
            return _without_identity(inner, scope)
        case ast.Attribute(value=inner, attr="values") if not scope.is_column(ast.unparse(node)):
            return _without_identity(inner, scope)
        case ast.Call():
            function, arguments = _function_and_arguments(node, scope)
            if function in _IDENTITIES and len(arguments) == 1:
                return _without_identity(arguments[0], scope)
    return node


def _quoted_name(node: ast.AST) -> str | None:
    """The name in ``Q("name")``; `None` for any other node."""
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
            return name
    return None


def _columns_in(node: ast.AST, scope: Scope) -> Iterator[str]:
    """The columns that an expression mentions. The name of a called function is not one."""
    name = _quoted_name(node)
    if name is None and isinstance(node, ast.Name | ast.Attribute):
        name = ast.unparse(node)
    if name is not None and scope.is_column(name):
        yield name
        return
    for child in ast.iter_child_nodes(node):
        is_function = isinstance(node, ast.Call) and child is node.func
        if not (is_function and isinstance(child, ast.Name)):
            yield from _columns_in(child, scope)


def _summands(node: ast.expr) -> list[ast.expr]:
    """The parts of a sum or a difference, without their signs."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return _summands(node.left) + _summands(node.right)
    return [node]


def _is_linear_sum(node: ast.expr, scope: Scope) -> bool:
    """Whether it adds several variables and multiplies none, as ``a - 2 * b`` does."""
    match node:
        case ast.BinOp(left=inner, op=ast.Mult() | ast.Div(), right=ast.Constant()):
            return _is_linear_sum(inner, scope)
        case ast.BinOp(left=ast.Constant(), op=ast.Mult(), right=inner):
            return _is_linear_sum(inner, scope)
    summands = _summands(node)
    if len(summands) == 1:
        return False
    monomials = [_read(summand, scope) for summand in summands]
    parts = [monomial for monomial in monomials if monomial]  # without the constants
    several = len({degrees(part) for part in parts}) > 1
    return several and all(part.total() == 1 for part in parts)


def _read(node: ast.expr, scope: Scope) -> Monomial:
    """The monomial of a node, which is empty for a constant."""
    node = _without_identity(node, scope)
    name = _quoted_name(node)
    if name is not None:
        return scope.quoted(name)
    match node:
        case ast.Constant() | ast.Attribute(attr="pi"):
            return Monomial()
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _read(node.operand, scope)
        case ast.BinOp(op=ast.Mult()):
            return _read(node.left, scope) + _read(node.right, scope)
        case ast.BinOp(op=ast.Pow()):
            return _read_power(node, node.left, node.right, scope)
        case ast.BinOp(op=ast.Div()):
            return _read_quotient(node, scope)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return _read_sum(node, scope)
        case ast.Call():
            return _read_call(node, scope)
    return _new_variable(node, scope)


def _new_variable(node: ast.expr, scope: Scope) -> Monomial:
    """Take an expression for a variable of its own, unless it combines several columns."""
    columns = sorted(set(_columns_in(node, scope)))
    if len(columns) > 1:
        raise Unreadable(f"it combines {columns} in a way that is not known to be a product")
    return scope.variable(ast.unparse(node))


def _read_power(node: ast.expr, base: ast.expr, exponent: ast.expr, scope: Scope) -> Monomial:
    """Read a power. Unless its exponent is a positive whole number, it is a new variable."""
    inner = _read(base, scope)
    match _without_identity(exponent, scope):
        case ast.Constant(value=int(times) | float(times)):
            if times in range(1, HIGHEST_POWER + 1):
                return power(inner, int(times))
            if inner and times > HIGHEST_POWER:
                raise Unreadable(f"its exponent is above {HIGHEST_POWER}")
        case ast.Name(id=name) if any(_columns_in(base, scope)):
            raise Unreadable(f"its exponent, {name}, is not a number")
    if not inner and not _read(exponent, scope):
        return Monomial()
    return _new_variable(node, scope)


def _read_quotient(node: ast.BinOp, scope: Scope) -> Monomial:
    """Read a quotient. Dividing by a constant changes nothing."""
    numerator = _read(node.left, scope)
    if not _read(node.right, scope):
        return numerator
    whole = _new_variable(node, scope)
    # The divisor of ``a**2 / n`` is no column, and may well be a number.
    if numerator.total() > 1 and not any(_columns_in(node.right, scope)):
        return numerator
    return whole


def _read_sum(node: ast.BinOp, scope: Scope) -> Monomial:
    """Read a sum. It counts as its highest summand, if all the others divide that."""
    text = ast.unparse(node)
    if scope.is_column(text):
        return scope.variable(text)
    summands = _summands(node)
    # Beside a column, a name that is no column is taken for a number, as in ``a - a_mean``.
    with_columns = [summand for summand in summands if any(_columns_in(summand, scope))]
    if with_columns:
        summands = with_columns
    parts = [in_form(_read(summand, scope), text) for summand in summands]
    highest = max(parts, key=Monomial.total)
    if all(part <= highest for part in parts):
        return highest
    return _new_variable(node, scope)


def _read_call(call: ast.Call, scope: Scope) -> Monomial:
    """Read a call, going by the name of its function."""
    function, arguments = _function_and_arguments(call, scope)
    if not arguments:
        return _new_variable(call, scope)
    first, *others = arguments
    if function in _SUMMARIES and not others and not scope.is_column(ast.unparse(call)):
        return Monomial()
    if function in _FORMS:
        return in_form(_read(first, scope), ast.unparse(call))
    if function in _FIXED_POWERS and not others:
        return power(_read(first, scope), _FIXED_POWERS[function])
    if function in _POWERS:
        exponents = others + [keyword.value for keyword in call.keywords]
        if exponents:
            return _read_power(call, first, exponents[0], scope)
    if function in _PRODUCTS:
        factors = first.elts if isinstance(first, ast.List | ast.Tuple) else arguments
        return sum((_read(factor, scope) for factor in factors), Monomial())
    if function == "poly":
        _new_variable(call, scope)  # refuses a polynomial in several columns
        return in_form(_read(first, scope), ast.unparse(call))
    return _new_variable(call, scope)
