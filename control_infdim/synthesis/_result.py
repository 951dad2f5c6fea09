"""What tuning reports."""

from __future__ import annotations

from dataclasses import dataclass, field

from .._types import Array

_BASIS = {
    "proved": "a bound on all of [0, inf], up to rounding",
    "estimated": "from samples of the response and the declared poles",
}


@dataclass(frozen=True)
class Iterate:
    """What a callback sees after each step. `gamma` is measured on the grid, not yet verified."""

    start: int
    iteration: int
    gamma: float
    parameters: dict[str, float]


@dataclass(frozen=True)
class RunSummary:
    """How one start ended. `gamma` is measured on its grid, not verified."""

    gamma: float
    iterations: int
    stop_reason: str


@dataclass(frozen=True, eq=False)
class TuningInfo:
    """What `hinfstruct_fr` reached, and how sure that is.

    Attributes
    ----------
    gamma, gamma_upper : float
        The norm of the closed loop lies between them.
    certificate : str
        ``"proved"`` or ``"estimated"``.
    peak_frequency : float
        Where the gain is `gamma`; possibly 0 or `inf`.
    omega : ndarray
        The finite nodes of the final optimisation grid.
    parameters : dict
        The controller's parameters, by name.
    stop_reason : str
        Why the search ended.
    iterations : int
        Accepted steps of the best start.
    history : ndarray
        The norm on the grid at the best start and after each of its steps.
    runs : tuple of RunSummary
        One entry per start that found a stabilising controller.
    """

    gamma: float
    gamma_upper: float
    certificate: str
    peak_frequency: float
    omega: Array = field(repr=False)
    parameters: dict[str, float]
    stop_reason: str
    iterations: int
    history: Array = field(repr=False)
    runs: tuple[RunSummary, ...] = field(repr=False)

    def __str__(self) -> str:
        parameters = [f"{name} = {value:.6g}" for name, value in self.parameters.items()]
        lines = [", ".join(parameters[k : k + 4]) for k in range(0, len(parameters), 4)]
        rows = {
            "H-infinity norm": f"{self.gamma:.6g}, at most {self.gamma_upper:.6g}",
            "Peak frequency": f"{self.peak_frequency:.4g} rad per unit of time",
            "Closed loop": "stable",
            "Certificate": f"{self.certificate} ({_BASIS[self.certificate]})",
            "Stopped": f"{self.stop_reason}, after {self.iterations} steps",
            "Search": f"best of {len(self.runs)} start(s), on {len(self.omega)} frequencies",
            "Parameters": ("\n" + " " * 17).join(lines),
        }
        return "\n".join(f"{label:<17}{text}" for label, text in rows.items())
