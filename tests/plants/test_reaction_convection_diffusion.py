import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_bvp

from control_infdim.plants import reaction_convection_diffusion

TABLE = {
    0: 0.11854494146,
    0.1j: 0.11198236064 - 0.03215664481j,
    1j: -0.01651661430 - 0.03085840767j,
    10j: -6.46160598e-4 - 8.68603881e-4j,
    100j: -2.5414327e-5 - 2.7752751e-5j,
}


def test_reference_values():
    G = reaction_convection_diffusion()
    for system in G, pickle.loads(pickle.dumps(G)):
        assert_allclose(system(list(TABLE)), list(TABLE.values()), rtol=1e-7)


@pytest.mark.parametrize("s", [0, 1e-9j, 0.3j, 2 - 5j, -0.2 + 1j, 40j])
@pytest.mark.parametrize(
    ("D", "U", "C_in", "k", "L"), [(0.4, 2, 3, 1.5, 2), (5, 0.3, 1, 0.1, 1), (0.05, 1, 2, 0.5, 3)]
)
def test_against_the_boundary_value_problem(D, U, C_in, k, L, s):
    def equations(z, y):
        C, dC, c, dc = y
        return np.array([dC, (U * dC + k * C) / D, dc, (U * dc + (k + s) * c + dC) / D])

    def boundary(inlet, outlet):
        C, dC, c, dc = inlet
        return np.array([D * dC - U * (C - C_in), D * dc - U * c + C_in - C, *outlet[1::2]])

    z = L * (1 - np.cos(np.linspace(0, np.pi, 1500))) / 2  # dense in the boundary layers
    guess = np.zeros((4, len(z)), complex)
    solution = solve_bvp(equations, boundary, z, guess, tol=1e-9, max_nodes=100_000)
    assert solution.success
    G = reaction_convection_diffusion(
        dispersion=D, velocity=U, inlet_concentration=C_in, reaction_rate=k, length=L
    )
    assert_allclose(G(s), solution.y[2, -1], rtol=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dispersion", [1e-3, 1.05, 100])
def test_extreme_frequencies(dispersion):
    G = reaction_convection_diffusion(dispersion=dispersion)
    assert_allclose(G(1j * np.logspace(-300, -14, 30)), G(0), rtol=1e-11)
    s = 1j * np.logspace(30, 190, 17)
    assert_allclose(G(s) * s**1.5, G(s[0]) * s[0] ** 1.5, rtol=1e-11)
    assert abs(G(1e308j)) < 1e-300


@pytest.mark.parametrize(
    "key", ["dispersion", "velocity", "inlet_concentration", "reaction_rate", "length"]
)
@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, 1j, "1"])
def test_bad_parameters(key, value):
    with pytest.raises((TypeError, ValueError), match=key):
        reaction_convection_diffusion(**{key: value})
