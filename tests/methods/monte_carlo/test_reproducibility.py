"""One seed gives the same bits, however and wherever the work is done."""

import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest

import cdocore as cdo
from helpers import COPULAS, HAMERLE, INDEX_STACK, few_hits_allowed, mixed_pool, slow, slow_after
from test_cash_flows import random_deal

pytestmark = few_hits_allowed


def fingerprint(threads):
    """A digest of results that between them pass through every kernel."""
    digest = hashlib.sha256()
    plain = mixed_pool(150)
    loadings = np.random.default_rng(1).uniform(-0.1, 0.5, (150, 3))
    rich = plain.replace(
        loadings=loadings,
        recovery_std=0.2,
        recovery_correlation=0.5 * (np.arange(150) % 50 == 0),
        maturity=np.linspace(1, 8, 150),
    )
    for copula in COPULAS:
        results = [
            cdo.tranche_risk(
                mixed_pool(30),
                INDEX_STACK,
                copula=copula,
                method=cdo.Recursion(1e-2, threads=threads),
            )
        ]
        for pool, paths in ((plain, 70_001), (rich, 3_001)):
            for weighted in (False, True):
                method = cdo.MonteCarlo(
                    paths, seed=2**63 + 5, threads=threads, importance_sampling=weighted
                )
                results.append(cdo.tranche_risk(pool, INDEX_STACK, copula=copula, method=method))
        group, plainly = (
            cdo.Pool.homogeneous(600, pd=0.03, horizon=5, recovery=0.4, correlation=0.3),
            cdo.MonteCarlo(9001, threads=threads),
        )
        for pool in (group, plain):
            results += cdo.loss_distributions(pool, [1, 3, 5], copula=copula, method=plainly)
        if not isinstance(copula, cdo.StudentT):
            equal = plain.replace(notional=1, recovery=0.4)
            for way in (cdo.Recursion(threads=threads), cdo.Granular(threads=threads)):
                results.append(cdo.tranche_risk(equal, INDEX_STACK, copula=copula, method=way))
        results.append(cdo.risk_contributions(rich, INDEX_STACK, copula=copula, method=method))
        results += cdo.loss_distributions(plain, [1, 5], copula=copula, method=method)
        nested = cdo.SecondLayer([cdo.Holding(mixed_pool(12), INDEX_STACK[1])] * 3)
        results.append(cdo.losses_by_state(nested, INDEX_STACK, copula=copula, method=method))
        results.append(cdo.twin_correlation(plain, INDEX_STACK, copula=copula, method=method))
        swap = {"maturity": 1, "rate": 0.03, "payments_per_year": 2, "copula": copula}
        exact, small = cdo.Recursion(1e-2, threads=threads), mixed_pool(5)
        for pool, way in (
            (small, exact),
            (small.replace(notional=1, recovery=0.4), exact),
            (mixed_pool(20, recovery_std=0.2), method),
        ):
            results.append(cdo.synthetic.name_deltas(pool, INDEX_STACK, **swap, method=way))
        for seed, way in enumerate((method, cdo.MonteCarlo(3001, threads=threads)) * 3):
            notes = cdo.cashflow.simulate(
                *random_deal(seed + 10 * COPULAS.index(copula)), method=way
            )
            results += [notes.ledger, notes.returns, notes.pool_loss_rate]
        for result in results:
            for kind in (result, result.standard_error):
                digest.update(kind.to_frame().to_numpy(float).tobytes())
    return digest.hexdigest()


@pytest.fixture(scope="module")
def expected():
    return fingerprint(threads=1)


def run_python(code, instruction_set):
    environment = os.environ | {"CDOCORE_ISA": instruction_set}
    command = [sys.executable, "-c", f"import sys; sys.path[:0] = {sys.path!r}; {code}"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


@slow
def test_any_number_of_threads(expected):
    """The next test compares two threads with one."""
    assert fingerprint(5) == expected


@pytest.mark.parametrize("name", slow_after(2, cdo.build_info()["instruction_sets"]))
def test_every_instruction_set(expected, name):
    """The expected digest is the widest set's, on one thread."""
    code = f"import {__name__} as t; print(t.cdo.build_info()['instruction_set'], t.fingerprint(2))"
    done = run_python(code, name)
    assert done.stdout.split() == [name, expected], done.stderr


def test_an_unknown_instruction_set_is_refused():
    done = run_python("import cdocore; cdocore.build_info()", "quantum")
    assert "CDOCORE_ISA is 'quantum', but this processor offers baseline" in done.stderr


def mean_loss(seed):
    return cdo.loss_distribution(HAMERLE, method=cdo.MonteCarlo(20_000, seed=seed)).mean


def test_seeds_differ_in_every_bit():
    assert len({mean_loss(seed) for seed in (0, 1, 2**32, 2**63)}) == 4
