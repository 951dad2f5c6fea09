import control as ct
import numpy as np
import pytest
from scipy.special import lambertw

import control_infdim as ci

s = ct.tf("s")


def assert_same(found, expected, atol):
    assert len(found) == len(expected)
    assert np.all(np.diff(found.real) <= 0)
    distances = np.abs(found[:, None] - expected)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < atol


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("a", "b", "line"), [(0, -1, -4), (0.5, 2, -3), (-1, -60, 0)])
def test_scalar_equation_matches_lambert_w(a, b, line, unit):
    roots = a + lambertw(b * np.exp(-a), np.arange(-300, 301), tol=1e-15)
    sys = ci.DelaySystem.from_dde({0: [[a / unit]], unit: [[b / unit]]}, [[1]], [[1]])
    assert_same(unit * ci.poles(sys, right_of=line / unit), roots[roots.real > line], 1e-12)
    dominant = unit * ci.poles(sys)
    assert_same(dominant, roots[roots.real > dominant[-1].real - 1e-9], 1e-12)


def test_repeated_poles():
    double = ci.poles(ci.feedback(np.exp(-1) * ci.delay(1) / s, 1), right_of=-2)
    np.testing.assert_allclose(double, [-1, -1], atol=1e-12)
    # s^2 - 2 s + 2 - 2 exp(-s) has a triple root at 0.
    triple = ci.DelaySystem.from_quasipolynomials({0: [1]}, {0: [1, -2, 2], 1: [-2]})
    np.testing.assert_allclose(ci.poles(triple, right_of=-0.5), [0, 0, 0], atol=1e-12)


def test_neutral_chain():
    # (s + 0.1) (1 + 0.5 exp(-s)): a chain on Re s = log(0.5).
    sys = ci.DelaySystem.from_quasipolynomials({0: [1]}, {0: [1, 0.1], 1: [0.5, 0.05]})
    np.testing.assert_allclose(ci.poles(sys, right_of=-0.6), [-0.1], atol=1e-13)
    np.testing.assert_allclose(ci.poles(sys), [-0.1], atol=1e-13)
    with pytest.raises(ValueError, match="neutral"):
        ci.poles(sys, right_of=-0.8)


def test_poles_outside_loops():
    np.testing.assert_allclose(ci.poles(ci.delay(2) / ((s + 3) * (s - 1))), [1, -3])
    native = 1 / (s**2 + s + 2)
    np.testing.assert_array_equal(ci.poles(native), ct.poles(native))


def test_refusals():
    with pytest.raises(TypeError, match="callable"):
        ci.poles(ci.FrequencyResponseSystem(lambda s: 1 / (s + 1)))
    with pytest.raises(ValueError, match="right_of"):
        ci.poles(ci.delay(1), right_of=np.nan)
    with pytest.raises(ci.UndecidedError):
        ci.poles(ci.feedback(ci.delay(1) / s, 1), right_of=-30)
