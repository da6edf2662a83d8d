"""What the arguments of each language's solvers mean."""

from __future__ import annotations

from typing import NamedTuple

from cinchona._formats.code.calls import match_arguments
from cinchona._formats.code.expressions import Arguments
from cinchona._formats.code.syntax import MATLAB, PYTHON, R
from cinchona._formats.code.values import Missing, Unknown, Value, Vector, known, vector
from cinchona._model.expression import ONE, ZERO

SOLVERS = {
    MATLAB: "ode45 ode23 ode113 ode15s ode23s ode23t ode23tb ode78 ode89 lsode".split(),
    R: "ode lsoda lsode lsodes lsodar vode radau rk rk4 euler".split(),
    PYTHON: ["odeint", "solve_ivp"],
}
# Options that set the accuracy or the printing, and leave the true solution alone.
_NEUTRAL = frozenset(
    """reltol abstol rtol atol maxstep initialstep refine stats normcontrol jacobian jpattern bdf
    vectorized outputfcn outputsel maxorder method t_eval dense_output max_step first_step min_step
    jac dfun col_deriv full_output tcrit h0 hmax hmin hini mxstep mxordn mxords printmessg maxsteps
    verbose jacfunc jactype ynames mf""".split()
)
_FIXED_STEP = ("euler", "rk4", "rk2")


class Problem(NamedTuple):
    """`extra` follows time and the state in each call. `remark` is a warning to give."""

    function: Value
    initial: Value
    times: Value
    extra: Arguments
    time_first: Value = ONE
    remark: str = ""


def _check(options: Arguments) -> None:
    for name, value in options:
        is_empty = value is None or (isinstance(value, Vector) and not value.items)
        if name.lower() not in _NEUTRAL and not is_empty:
            raise Unknown(
                f"The solver's option `{name or 'without a name'}` may change the result, and is "
                "not read. Remove it. A model file can hold events, such as `when I > 50: ...`."
            )


def _required(bound: dict[str, Value], *names: str) -> tuple[Value, Value, Value]:
    if not all(name in bound for name in names):
        raise Unknown("The solver needs a function, initial values and times.")
    function, initial, times = (bound[name] for name in names)
    return function, initial, times


def _matlab(name: str, given: Arguments) -> Problem:
    order = ["f", "y0", "t"] if name == "lsode" else ["f", "t", "y0", "options"]
    bound, extra = match_arguments(order, given, MATLAB)
    options = vector(bound.get("options"))
    if len(options.names) != len(options.items):
        raise Unknown("The solver's options are not given. Make them with `odeset`.")
    pairs = list(zip(options.names, options.items, strict=True))
    _check(kept := [pair for pair in pairs if pair[0].lower() != "nonnegative"])
    remark = "`NonNegative` is left out. `solve` warns if a compartment goes below zero."
    remark *= len(kept) < len(pairs)
    return Problem(
        *_required(bound, "f", "y0", "t"), extra, ZERO if name == "lsode" else ONE, remark
    )


def _r(name: str, given: Arguments) -> Problem:
    bound, rest = match_arguments(["y", "times", "func", "parms"], given, R)
    method = next((known(y) for x, y in rest if x in ("method", "")), name)
    if method == "iteration":
        raise Unknown("This is a model in discrete time. Only differential equations are read.")
    own = ("events", "rootfunc", "rootfun", "root", "forcings", "dllname", "mass", "lags")
    _check([(x, y) for x, y in rest if x in own or not (x or isinstance(y, str))])
    extra = [("", bound["parms"])] if "parms" in bound else []
    extra += [(x, y) for x, y in rest if x and x not in _NEUTRAL and x not in own]
    remark = f"The script takes fixed steps (`{method}`), so its numbers may be less accurate."
    return Problem(
        *_required(bound, "func", "y", "times"), extra, ONE, remark * (method in _FIXED_STEP)
    )


def _python(name: str, given: Arguments) -> Problem:
    order = ["func", "y0", "t", "args"] if name == "odeint" else ["fun", "t_span", "y0", "method"]
    bound, rest = match_arguments(order, given, PYTHON)
    options = dict(rest)
    args = bound.get("args", options.pop("args", None))
    first = options.pop("tfirst", ZERO)
    _check(list(options.items()))
    extra = [] if isinstance(args, Missing) else [("", x) for x in vector(args).items]
    names = ("func", "y0", "t") if name == "odeint" else ("fun", "y0", "t_span")
    return Problem(*_required(bound, *names), extra, first if name == "odeint" else ONE)


def problem_of(name: str, given: Arguments, language: str) -> Problem:
    return {MATLAB: _matlab, R: _r, PYTHON: _python}[language](name, given)
