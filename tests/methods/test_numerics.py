"""The core's building blocks, against published vectors, mpmath and SciPy."""

import mpmath
import numpy as np
import pytest
from scipy import special

from cdocore import _core
from cdocore.methods.latent import student_quantile


# The Random123 known-answer vectors for Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, [0] * 2, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_known_answers(counter, key, expected):
    seed, path = key[0] | key[1] << 32, counter[0] | counter[1] << 32
    assert _core.philox(seed, path, counter[2], counter[3]) == expected


def test_exp_and_log():
    x = np.linspace(-700, 700, 20_001)
    np.testing.assert_allclose(_core.exp(x), np.exp(x), rtol=1e-15)
    y = np.concatenate([np.exp(x), np.linspace(0.5, 2, 1001)])
    np.testing.assert_allclose(_core.log(y), np.log(y), rtol=1e-15)


def test_normal_cdf_keeps_its_relative_accuracy_in_the_tail():
    x = np.linspace(-37, 8, 901)
    with mpmath.workdps(40):
        exact = np.array([float(mpmath.ncdf(v)) for v in x])
    assert np.all(abs(_core.normal_cdf(x) / exact - 1) <= 2e-16 * (4 + x**2))
    assert _core.normal_cdf(np.array([-np.inf, np.inf])).tolist() == [0, 1]


def test_normal_quantile():
    p = np.concatenate([np.geomspace(1e-300, 0.5, 2000), 1 - np.geomspace(1e-16, 0.5, 500)])
    np.testing.assert_allclose(_core.normal_quantile(p), special.ndtri(p), rtol=1e-15, atol=1e-15)


@pytest.mark.parametrize("a", [1e-4, 0.3, 2.5, 40, 1e6])
@pytest.mark.parametrize("b", [1e-4, 0.7, 3, 2e6])
def test_beta_cdf(a, b):
    points = [0, 1e-6, 0.1, a / (a + b), 0.5, 0.97, 1]
    found = [_core.beta_cdf(x, a, b) for x in points]
    np.testing.assert_allclose(found, special.betainc(a, b, points), rtol=0, atol=1e-9)


def test_student_quantile_far_out():
    assert student_quantile(np.array([1e-10]), 4)[0] == pytest.approx(-416.17514, abs=5e-6)
    p = np.array([1e-80, 1e-9, 0.3, 0.5, 0.99])
    np.testing.assert_allclose(special.stdtr(2.5, student_quantile(p, 2.5)), p, rtol=1e-12)
