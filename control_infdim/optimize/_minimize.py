"""Run the solver to its end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from ._model import Array, Oracle
from ._trust_region import TrustRegion


@dataclass(frozen=True)
class OptimizeResult:
    """The outcome of `minimize`.

    Attributes
    ----------
    x : (n,) ndarray
        The last serious iterate.
    value : float
        f(x).
    stop_reason : str
        ``"converged"``, or what ended the run before that.
    iterations, evaluations : int
        Numbers of serious steps and of oracle calls.
    history : list of float
        f at the start and after each serious step.
    """

    x: Array
    value: float
    stop_reason: str
    iterations: int
    evaluations: int
    history: list[float] = field(repr=False)


def minimize(
    oracle: Oracle,
    x0: ArrayLike,
    *,
    max_iter: int = 500,
    callback: Callable[[TrustRegion], bool | None] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Find a local minimum of a non-smooth function.

    Parameters
    ----------
    oracle : callable
        ``oracle(x)`` returns the `Model` of f at x. See `max_oracle`, `subgradient_oracle`.
    x0 : (n,) array_like
        Starting point.
    max_iter : int
        Largest number of serious steps.
    callback : callable, optional
        Called with the solver after each serious step. Returning True ends the run.
    **options
        Keywords of `TrustRegion`: bounds, tolerance, radius and budgets.

    Returns
    -------
    OptimizeResult

    Examples
    --------
    >>> from control_infdim.optimize import max_oracle
    >>> oracle = max_oracle(lambda x: ([x[0] ** 2, 2 - x[0]], [[2 * x[0]], [-1]]))
    >>> round(minimize(oracle, [5.0]).value, 4)
    1.0
    """
    if max_iter < 0:
        raise ValueError("max_iter must not be negative")
    solver = TrustRegion(oracle, x0, **options)
    history, reason = [solver.value], "iteration limit"
    while solver.stop_reason is None and solver.iterations < max_iter:
        solver.step()
        if solver.iterations == len(history):
            history.append(solver.value)
            if callback is not None and callback(solver):
                reason = "callback"
                break
    reason = solver.stop_reason or reason
    return OptimizeResult(
        solver.x, solver.value, reason, solver.iterations, solver.evaluations, history
    )
