"""Stability of a system, part by part."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import UndecidedError
from ..systems._atoms import Delay, Derivative
from ..systems._convert import as_form
from ..systems._form import Form
from ._declared import checked_unstable_poles
from ._modes import eigenvalues
from ._nyquist import OnAxis, count_in_loop, neutral_radius
from ._shift import shifted


@dataclass
class Census:
    """The poles of a form that are not stable."""

    #: In the open right half-plane; incomplete where `marginal_loops` or `neutral` is set.
    unstable: int = 0
    #: Frequencies of poles on the axis, once per pole or pair, outside and inside closed loops.
    free_axis: list[float] = field(default_factory=list)
    looped_axis: list[float] = field(default_factory=list)
    #: Loops through atoms with a pole on the axis, and its frequency.
    marginal_loops: list[tuple[Form, float]] = field(default_factory=list)
    #: Whether a delayed feedthrough loop is not strongly stable.
    neutral: bool = False

    @property
    def loops_stable(self) -> bool:
        """Stable, but for poles on the axis that lie outside every loop."""
        return not (self.unstable or self.looped_axis or self.marginal_loops or self.neutral)


def require_proper(form: Form) -> None:
    derivatives = [isinstance(atom, Derivative) for atom in form.atoms]
    if any(derivatives) and all(isinstance(atom, Delay | Derivative) for atom in form.atoms):
        raise ValueError(
            "the system is improper: its gain grows without bound. Add a filter such as "
            "1/(tf*s + 1)"
        )


def take_census(form: Form) -> Census:
    """Examine each strongly connected part alone: the poles of the whole are their union."""
    require_proper(form)
    census, n = Census(), form.nstates
    labels = form.components
    rational = ~np.isin(labels[:n], labels[n:])
    for looped, found in ((False, census.free_axis), (True, census.looped_axis)):
        marked = np.isin(labels[:n], labels[:n][form.in_loop])
        states = np.flatnonzero(rational & (marked == looped))
        if len(states):
            poles = eigenvalues(form.matrix[states][:, states])
            census.unstable += int(np.count_nonzero(poles.real > 0))
            found.extend(poles.imag[(poles.real == 0) & (poles.imag >= 0)].tolist())
    for label in np.unique(labels[n:]):
        part = form.keep(labels == label).select([], [])
        if any(atom.unstable_poles is None for atom in part.atoms):
            raise UndecidedError(
                "the unstable poles of an inverted callable are unknown; write the inverse as "
                "a FrequencyResponseSystem and declare them"
            )
        if not part.links.any():
            atom = part.atoms[0]
            census.unstable += checked_unstable_poles(atom)
            census.free_axis.extend(atom.axis_poles)
        elif neutral_radius(part) >= 1 - 1e-12:
            census.neutral = True
        else:
            try:
                census.unstable += count_in_loop(part)
            except OnAxis as pole:
                census.marginal_loops.append((part, pole.omega))
    return census


def _count_beside_axis(loop: Form, omega: float) -> int:
    if loop.only_delays:
        scale = omega or 1 / loop.delays.max()
        for distance in (1e-11, 1e-9, 1e-7, 1e-5):
            try:
                return count_in_loop(shifted(loop, distance * scale))
            except OnAxis:
                continue
    raise UndecidedError(
        f"a pole at {omega:.6g} rad/s cannot be told from the axis, so the poles to the right "
        "of it cannot be counted. The system is not exponentially stable"
    )


def unstable_count(census: Census) -> int:
    if census.neutral:
        raise UndecidedError(
            "the system is neutral and not strongly stable: an arbitrarily small change of its "
            "delays gives it infinitely many poles on or to the right of the axis"
        )
    return census.unstable + sum(_count_beside_axis(*loop) for loop in census.marginal_loops)


def count_unstable_poles(sys: Any) -> int:
    """Count the poles in the open right half-plane, hidden ones included.

    Parameters
    ----------
    sys : system
        Any continuous-time system. For a callable the count builds on its declared poles.

    Raises
    ------
    UndecidedError
        If the count is not finite, or cannot be established within the budget.

    Examples
    --------
    >>> import control as ct, control_infdim as ci
    >>> ci.count_unstable_poles(ci.feedback(2 * ci.delay(1) / ct.tf("s"), 1))
    2
    """
    return unstable_count(take_census(as_form(sys)))


def is_stable(sys: Any) -> bool:
    """Tell whether a system is internally and exponentially stable.

    A pole on the axis, or one that cancels, makes it unstable. A neutral system must be
    strongly stable: stable under every small change of its delays.

    Parameters
    ----------
    sys : system
        Any continuous-time system. For a callable the answer builds on its declared poles.

    Raises
    ------
    UndecidedError
        If the answer cannot be established within the budget.

    Examples
    --------
    >>> import control as ct, control_infdim as ci
    >>> ci.is_stable(ci.feedback(ci.delay(1) / ct.tf("s"), 1))
    True
    """
    census = take_census(as_form(sys))
    return census.loops_stable and not census.free_axis
