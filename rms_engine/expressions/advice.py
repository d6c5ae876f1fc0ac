"""What to say of a slip in an expression. A suggestion must mean the same as what was written, or not be made."""

from collections.abc import Collection

from rms_engine.expressions.tokens import DECIMAL_COMMA, Token
from rms_engine.wording import quoted

_SAME_FUNCTION = {
    **{f"arc{name}": f"a{name}(x)" for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("fabs", "absolute"), "abs(x)"),
    **dict.fromkeys(("ifelse", "iif", "ite", "where"), "if(condition, a, b)"),
    **dict.fromkeys(("minimum", "fmin", "pmin"), "min(a, b)"),
    **dict.fromkeys(("maximum", "fmax", "pmax"), "max(a, b)"),
    **dict.fromkeys(("pnorm", "normcdf", "norm_cdf", "ndtr"), "normal_cdf(x)"),
    **dict.fromkeys(("qnorm", "norminv", "probit", "ndtri"), "normal_quantile(x)"),
    **dict.fromkeys(("clip", "clamp"), "min(max(x, low), high)"),
    **dict.fromkeys(("sigmoid", "expit", "logistic"), "1/(1 + exp(-x))"),
    **dict.fromkeys(("sgn", "signum"), "sign(x)"),
    **dict.fromkeys(("int", "trunc"), "sign(x)*floor(abs(x))"),
    "arctan2": "atan2(y, x)",
    "ceiling": "ceil(x)",
    "power": "a^b",
    "square": "x^2",
    "cbrt": "sign(x)*abs(x)^(1/3)",
    "exp2": "2^x",
    "sqr": "x^2 for the square, or sqrt(x) for the root",
    "hypot": "sqrt(a^2 + b^2)",
    "relu": "max(x, 0)",
    "heaviside": "(x >= 0)",
    "logit": "log(x/(1 - x))",
    "erfc": "2*normal_cdf(-sqrt(2)*x)",
    "cot": "1/tan(x)",
    "sec": "1/cos(x)",
    "asinh": "log(x + sqrt(x^2 + 1))",
    "acosh": "log(x + sqrt(x^2 - 1))",
    "atanh": "log((1 + x)/(1 - x))/2",
}
_DRAWS = {
    *("random", "rand", "randn", "randint", "rnorm", "runif", "rexp", "rpois", "rbinom", "noise", "wiener"),
    *(
        "normal",
        "gauss",
        "gaussian",
        "uniform",
        "exponential",
        "poisson",
        "bernoulli",
        "binomial",
        "lognormal",
    ),
    *("weibull", "pareto", "geometric"),
}
_WORDS_BETWEEN = {
    **dict.fromkeys(("if", "else", "then"), "Write a choice as if(condition, a, b)."),
    **dict.fromkeys(("!", "not"), "Join conditions with 'and' or 'or'; 'not equal' is !=."),
    **dict.fromkeys(("mod", "modulo"), "Write the remainder with %, as in x % 3."),
    **dict.fromkeys(("is", "eq", "equals"), "Compare with ==."),
    **dict.fromkeys(("in", "between"), "Write a range as 1 <= x <= 3."),
    "div": "Write a whole quotient as floor(a/b).",
    "xor": "Write it as (a) != (b), for two conditions.",
}


def for_unknown_function(name: str, functions: Collection[str], how_to_draw: str) -> str:
    folded = name.casefold()
    if folded in _DRAWS:
        return f"An expression draws no random numbers. {how_to_draw}"
    if folded in _SAME_FUNCTION:
        return f"Write {_SAME_FUNCTION[folded]}."
    respelt = [known for known in functions if sorted(known) == sorted(folded)]
    return f"Did you mean {quoted(respelt[0])}?" if respelt else f"The functions are {', '.join(functions)}."


def for_missing_operator(previous: Token, token: Token, is_unknown_name: bool) -> str:
    if (is_unknown_name or token.kind != "name") and (remedy := _WORDS_BETWEEN.get(token.text.lower())):
        return remedy
    if previous.kind == token.kind == "number":
        return DECIMAL_COMMA
    if is_unknown_name and previous.kind == "number":
        return (
            "A number takes no unit or suffix. Convert it to the unit that the rest uses, and drop the unit."
        )
    if is_unknown_name:
        return "Put + - * / or a comparison there."
    return f"To multiply, write {quoted(f'{previous.text}*{token.text}')}."
