"""What the algebra keeps, drops and marks: the modes that analysis will count."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_infdim.systems as ci
from control_infdim.systems import _algebra as algebra
from control_infdim.systems._atoms import Delay, Derivative
from control_infdim.systems._convert import as_form

s = ct.tf("s")


def poles(system):
    return np.linalg.eigvals(as_form(system).core[0])


def test_delays_merge_and_vanish():
    assert (ci.delay(1) * ci.delay(2))._form.atoms == (Delay(3.0),)
    assert (2 * ci.delay(1) ** 3)._form.atoms == (Delay(3.0),)
    assert (ci.delay(1) + ci.delay(1) / (s + 1))._form.atoms == (Delay(1.0),)
    for nothing in (ci.delay(0), ci.exp(0 * s), 0 * ci.delay(1), ci.delay(1) - ci.delay(1)):
        assert not nothing._form.atoms


def test_hidden_modes_are_kept():
    assert_allclose(poles(ci.delay(1) * ct.tf([1, -1], [1, -1])), [1])
    assert_allclose(poles(0 * (ci.delay(1) / (s - 2))), [2])
    assert (0 * ci.feedback(1, 2 * ci.delay(1)))._form.atoms == (Delay(1.0),)
    unstable = ci.FrequencyResponseSystem(lambda s: 1 / (s - 1), unstable_poles=1)
    assert len((0 * unstable)._form.atoms) == 1


def test_only_states_on_the_new_cycle_are_in_the_loop():
    P = ci.augw(ci.delay(1) / (s + 2), 1 / (s + 3))
    form = ci.lft(P, 1 / s)._form
    assert form.in_loop.tolist() == [True, False, True]
    L = ci.delay(1) / s
    assert sorted((L / (1 + L))._form.in_loop) == [False, True]
    assert not (L / s)._form.in_loop.any()
    one_way = ci.feedback(ci.append(L, L), [[1, 0], [1, 0]])
    assert one_way._form.in_loop.tolist() == [True, False]


def test_zeros_stay_exact():
    gain = np.array([[0.3, 0, 0], [1e9, 0.7, 0.2], [3e-7, 0.1, 0.9]])
    matrix = algebra.feedback(algebra.static(gain), algebra.static(np.eye(3)), -1).matrix
    assert not matrix[0, 1:].any()
    assert not (ci.DelaySystem(0.1) + 0.2 - 0.3)._form.matrix.any()


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_ill_posedness_does_not_depend_on_units(unit):
    scale = np.array([[1, unit], [1 / unit, 1]])
    with pytest.raises(ValueError, match="ill-posed"):
        ci.feedback(ci.DelaySystem(scale * [[0.3, 0.7], [0.1, 0.9]]), 1, sign=1)
    gain = np.array([[0.3, 0.7], [0.1, 0.8]])
    closed = ci.feedback(ci.DelaySystem(scale * gain), 1, sign=1)
    assert_allclose(closed(0), scale * (np.linalg.inv(np.eye(2) - gain) @ gain), rtol=1e-13)


@pytest.mark.parametrize("time", [1e-7, 1, 1e7])
@pytest.mark.parametrize(
    ("formula", "nstates"),
    [
        (lambda s, e: e * (s + 1) / (s + 2), 1),
        (lambda s, e: (s + 1) * e / (s + 2), 1),
        (lambda s, e: 1 / (s + 2) * (e * (s + 1)), 1),
        (lambda s, e: (s + 3) * (e * (s + 1)) * e / (s + 2) ** 2, 2),
        (lambda s, e: s * s * (e / (s + 1) ** 3), 3),
        (lambda s, e: 1 / (s + 1) * (s * s * e) / (s + 2), 2),
        (lambda s, e: e / (s + e), 1),
        (lambda s, e: 1 / (s + 0.5 * s * e + 1), 1),
        (lambda s, e: 1 / (s + 0.5 * e * s + 1), 1),
        (lambda s, e: 1 / (s**3 + (s + 1) * e * (s + 2) + e * e), 3),
        (lambda s, e: 1 / (1 + e / (s + 1) * (2 + 1 / s + 0.3 * s)), 2),
        (lambda s, e: 1 / (1 + (2 + 1 / s + 0.3 * s) * (1 / (s + 1) * e)), 2),
        (lambda s, e: 1 / (1 / (s + 1) + e / (s + 2) ** 2) / (s + 3), 3),
    ],
)
def test_improper_pieces_end_proper(formula, nstates, time):
    G = formula(time * s, ci.delay(time))
    assert G._form.only_delays
    assert G._form.nstates == nstates
    x = np.array([0.1j, 1 + 2j, 30j])
    assert_allclose(G(x / time), formula(x, np.exp(-x)), rtol=1e-11)


@pytest.mark.parametrize("G", [ci.delay(1) / (s + 1), 1 / (s + 1) * ci.delay(1)])
def test_ideal_pid_leaves_the_true_characteristic_function(G):
    form = ci.feedback(G, 2 + 1 / s + 0.3 * s)._form
    assert form.only_delays
    assert form.in_loop.all()
    x, size = 0.4 + 1.3j, form.nstates + form.nz
    loop = form.matrix[:size, :size] * np.r_[np.ones(2), np.exp(-x * form.delays)]
    found = np.linalg.det(np.diag(np.r_[x, x, np.ones(form.nz)]) - loop)
    assert_allclose(found, x * (x + 1) + np.exp(-x) * (0.3 * x**2 + 2 * x + 1))


def test_a_derivative_can_make_a_loop_well_posed():
    assert_allclose(ci.feedback(1, ci.DelaySystem(s - 1))(2j), 1 / 2j)


def test_callables_are_never_copied():
    F = ci.FrequencyResponseSystem(lambda s: 1 / np.sqrt(s + 1))
    G = (s + 1) * F / (s + 2)
    assert [type(atom) for atom in G._form.atoms][1:] == [Derivative]
    assert_allclose(G(1j), (1j + 1) * F(1j) / (1j + 2))
    assert (1 / F)._form.atoms[0].unstable_poles is None
    assert (1 / (1 + F))._form.atoms == (1 / (s + F))._form.atoms == F._form.atoms


def test_an_integrator_is_a_state_of_its_own():
    form = as_form((s + 2) / (s**2 * (s + 1e3) * (s + 1e-3)))
    assert len(set(form.components)) == 3
    assert np.count_nonzero(np.linalg.eigvals(form.core[0]) == 0) == 2


@pytest.mark.parametrize(("time", "gain"), [(1, 1), (1e-6, 1e9), (1e6, 1e-9)])
@pytest.mark.parametrize(
    ("entries", "degree"),
    [
        (lambda s: [[1 / s, 2 / (s * (s + 1))]], 2),
        (lambda s: [[1 / (s * (s + 2))], [2 / (s * (s + 1))]], 3),
        (lambda s: [[1 / (s - 1), 2 / (s - 1)], [3 / (s - 1), 6 / (s - 1)]], 1),
        (lambda s: [[1 / (s - 1), 2 / (s - 1)], [3 / (s - 1), 6.001 / (s - 1)]], 2),
        (lambda s: [[1 / (s - 1), 1 / (s - 1.00001)]], 2),
        (lambda s: [[1 / (s - 0.3) ** 3, (s + 1) / (s - 0.3) ** 2 / (s + 5)]], 4),
        (lambda s: [[1 / (s**2 + 2), s / (s**2 + 2) / (s + 1)], [0 * s, 1 / (s + 3)]], 4),
        (lambda s: [[1 / s**2, 1 / s], [1 / s, 1 + 0 * s]], 2),
        (lambda s: [[s + 1 / s, 2 / s]], 1),
    ],
)
def test_transfer_matrices_get_their_mcmillan_degree(entries, degree, time, gain):
    rows = entries(time * s)
    G = ct.combine_tf(
        [[entry * gain ** (i - j) for j, entry in enumerate(row)] for i, row in enumerate(rows)]
    )
    own = ci.DelaySystem(G)
    assert own._form.nstates == degree
    assert_allclose(own(0.7j / time), G(0.7j / time), rtol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_transfer_matrix_of_a_state_space_model(seed):
    rng = np.random.default_rng(seed)
    G = ct.ss(rng.normal(size=(5, 5)), rng.normal(size=(5, 3)), rng.normal(size=(3, 5)), 0)
    assert_allclose(np.poly(poles(ct.tf(G))), np.poly(G.A), rtol=1e-8)


def test_entry_delays_do_not_repeat_an_integrator():
    G = ct.combine_tf([[1 / s, 2 / s], [1 / (s + 1), 1 / (s + 2)]])
    assert np.count_nonzero(poles(ci.DelaySystem(G, io_delay=[[1, 2], [4, 3]])) == 0) == 1


def test_dde_takes_the_fewer_of_rows_and_columns():
    delayed = np.zeros((3, 3))
    delayed[0] = 1, 2, 3
    G = ci.DelaySystem.from_dde({1: delayed, 2: delayed.T})
    assert G._form.atoms == (Delay(1.0), Delay(2.0))
