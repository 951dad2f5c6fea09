"""Random loops against polynomial roots, SLICOT and dense sweeps.

Set CASES in the environment for a long run, e.g. CASES=5000 for each test.
"""

import os

import control as ct
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import control_infdim as ci

seeded = settings(
    max_examples=int(os.environ.get("CASES", "60")), derandomize=True, deadline=None, database=None
)
seeds, units = st.integers(0, 2**32), st.sampled_from([1e-4, 1.0, 1e4])


def random_poles(rng):
    """Slow, repeated, unstable, undamped and lightly damped ones."""
    poles = []
    for w in 10 ** rng.uniform(-1, 1, rng.integers(1, 4)):
        damped = np.roots([1, 2 * w * 10 ** rng.uniform(-4, 0), w**2])
        kinds = [[0], [0.3 * w], [-w], [-w], [-w, -w], [1j * w, -1j * w], damped, damped]
        poles.extend(kinds[rng.integers(len(kinds))])
    return np.array(poles)


@seeded
@given(seeds, units)
def test_delay_loop(seed, unit):
    rng = np.random.default_rng(seed)
    den = np.poly(random_poles(rng)).real
    zeros = -(10 ** rng.uniform(-1, 1, rng.integers(0, len(den) - 1)))
    num = np.atleast_1d(np.poly(zeros)) * 10 ** rng.uniform(-2, 0.5) * rng.choice([1, 1, 1, -1])
    tau = 10 ** rng.uniform(-2, 0)
    # Order 12 is exact to rounding wherever these loops have a gain above 1.
    pade_num, pade_den = ct.pade(tau, 12)
    roots = np.roots(np.polyadd(np.polymul(den, pade_den), np.polymul(num, pade_num)))
    assume(np.abs(roots.real).min() > 1e-6)
    scaled = (p * unit ** np.arange(len(p))[::-1] for p in (num, den))
    S = ci.feedback(1, ct.tf(*scaled) * ci.delay(tau * unit))
    assert ci.count_unstable_poles(S) == np.sum(roots.real > 0)
    assert ci.is_stable(S) == (roots.real.max() < 0)
    if roots.real.max() < 0:
        rtol = 1e-6
        try:
            gamma, peak = ci.hinfnorm(S, rtol)
        except ci.UndecidedError:
            # Only rounding at an extremely sharp peak excuses a refusal.
            assert np.min(-roots.real / np.abs(roots)) < 1e-5
            rtol = 1e-3
            gamma, peak = ci.hinfnorm(S, rtol)
        near = np.abs(roots.imag[:, None] + roots.real[:, None] * np.linspace(-3, 3, 61)).ravel()
        z = 1j * np.r_[min(peak * unit, 1e12), near, np.geomspace(1e-4, 1e3, 5000)]
        d = np.polyval(den, z)
        gain = np.abs(d / (d + np.polyval(num, z) * np.exp(-tau * z)))
        assert gain[0] == pytest.approx(gamma, rel=1e-6)
        assert gain.max() <= gamma * (1 + rtol)


@seeded
@given(seeds, units)
def test_rational_system_in_dense_coordinates(seed, unit):
    rng = np.random.default_rng(seed)
    poles = random_poles(rng)
    n, (p, m) = len(poles), rng.integers(1, 4, 2)
    companion = np.eye(n, k=-1)
    companion[0] = -np.poly(poles).real[1:]
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    a = rotation @ companion @ rotation.T
    b, c, d = rng.normal(size=(n, m)), rng.normal(size=(p, n)), rng.normal(size=(p, m))
    sys = ct.ss(a / unit, b / unit, c, d)
    assert ci.is_stable(sys) == (poles.real.max() < 0)
    if poles.real.max() < 0:
        gamma, peak = ci.hinfnorm(sys, rtol=1e-4)
        # SLICOT now and then misses a peak (seed 4998), which a direct solve then shows.
        at_peak = c @ np.linalg.solve(1j * min(peak * unit, 1e12) * np.eye(n) - a, b) + d
        exact = max(ct.linfnorm(ct.ss(a, b, c, d), 1e-10)[0], np.linalg.norm(at_peak, 2))
        assert gamma * (1 - 1e-5) <= exact <= gamma * (1 + 1e-4)
