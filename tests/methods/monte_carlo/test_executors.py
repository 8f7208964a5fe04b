"""Simulations on other workers give the bits of a local run."""

import json
import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import cdocore as cdo
from cdocore.cashflow import Deal, Note
from cdocore.cli.main import app
from cdocore.methods.monte_carlo import chunks, remote
from helpers import INDEX_STACK, MARKET, ROOT, few_hits_allowed, mixed_pool

pytestmark = few_hits_allowed
POOL = mixed_pool(20).replace(coupon=0.06)
DEAL = Deal([Note("A", 0.8 * POOL.total_notional, 0.04)], 2, payments_per_year=1)
METHOD = cdo.MonteCarlo(140_000, seed=5, threads=1)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "_MOST_ROUNDS", 1)


def every_simulation(method):
    weighted, swap = replace(method, importance_sampling=True), {"maturity": 0.25, "rate": 0.03}
    notes = cdo.cashflow.simulate(POOL, DEAL, sharpe_ratio=0.3, method=weighted)
    results = [
        cdo.analyze(POOL, INDEX_STACK, MARKET, factor=[-3, 0], method=weighted),
        cdo.tranche_risk(
            POOL, INDEX_STACK[:2], method=replace(method, paths=10**6, tolerance=0.004)
        ),
        cdo.risk_contributions(POOL, INDEX_STACK, method=method),
        cdo.twin_correlation(POOL, INDEX_STACK, method=method),
        cdo.synthetic.name_deltas(POOL, INDEX_STACK, **swap, method=method),
        cdo.cashflow.loss_profile(POOL, DEAL, factor=[-3, 0], method=method),
        *(notes, notes.ledger, notes.returns),
    ]
    return [kind.to_frame() for result in results for kind in (result, result.standard_error)]


def assert_same_as_local(executor):
    found = every_simulation(replace(METHOD, executor=executor))
    for far, local in zip(found, every_simulation(METHOD), strict=True):
        assert far.equals(local)


@contextmanager
def local_cluster(workers, **more):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **settings, **more) as cluster,
        Client(cluster, set_as_default=False) as found,
    ):
        yield found


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as found:
        yield found


def losses(executor, pool=POOL):
    method = replace(METHOD, paths=8 * 2**16, executor=executor)
    return cdo.tranche_risk(pool, INDEX_STACK, method=method).to_frame()


def soon(condition):
    end = time.monotonic() + 20
    while not condition() and time.monotonic() < end:
        time.sleep(0.02)
    return condition()


def test_a_dask_cluster(client):
    assert_same_as_local(client)
    assert all(client.run(lambda: len(cdo.methods.monte_carlo.remote._tasks)).values())


def test_the_command_line(client):
    command = [
        "analyze",
        str(ROOT / "examples" / "deal.toml"),
        "--paths",
        "70000",
        "--format",
        "json",
    ]
    client.run(lambda: cdo.methods.monte_carlo.remote._tasks.clear())
    local = CliRunner().invoke(app, command)
    far = CliRunner().invoke(app, [*command, "--scheduler", client.scheduler.address])
    assert json.loads(far.stdout) == json.loads(local.stdout)
    assert any(client.run(lambda: len(cdo.methods.monte_carlo.remote._tasks)).values())


def test_a_worker_lost_in_the_middle(client):
    pool, method = mixed_pool(2000), replace(METHOD, paths=20 * 2**16)
    workers, killed = list(client.run(os.getpid).values()), []

    def kill_one(done):
        if (done or 0) > 0.2 and not killed:
            killed.append(os.kill(workers[0], signal.SIGKILL))

    with cdo.progress(kill_one):
        found = cdo.tranche_risk(pool, INDEX_STACK, method=replace(method, executor=client))
    assert killed
    assert found.to_frame().equals(cdo.tranche_risk(pool, INDEX_STACK, method=method).to_frame())
    assert pickle.loads(pickle.dumps(found)).method == method


def test_the_only_worker_dies(monkeypatch):
    monkeypatch.setattr(remote, "_PIECE", 10_000)
    pool, killed = mixed_pool(1000), []
    with local_cluster(1) as client:
        (first,) = client.run(os.getpid).values()

        def kill(done):
            if (done or 0) > 0.2 and not killed:
                killed.append(os.kill(first, signal.SIGKILL))

        with cdo.progress(kill):
            found = losses(client, pool)
        assert list(client.run(os.getpid).values()) != [first]
    assert found.equals(losses(None, pool))


def test_an_adaptive_cluster_that_has_no_worker_yet():
    with local_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        assert not client.nthreads()
        assert losses(client).equals(losses(None))


def test_ctrl_c_is_heard_while_there_is_no_worker():
    with local_cluster(0) as client:
        tasks, sent = client.cluster.scheduler.tasks, []

        def press():
            if soon(lambda: len(tasks) > 8):
                sent.append(time.monotonic())
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        threading.Thread(target=press).start()
        with pytest.raises(KeyboardInterrupt):
            losses(client)
        assert time.monotonic() - sent[0] < 2
        assert soon(lambda: not tasks)


def test_a_callback_can_end_the_wait_and_so_can_the_client():
    def give_up(done):
        if tasks:
            raise TimeoutError("no worker came")

    with local_cluster(0) as client:
        tasks = client.cluster.scheduler.tasks
        with pytest.raises(TimeoutError, match="no worker came") as kept, cdo.progress(give_up):
            losses(client)
        assert soon(lambda: not tasks), kept
        with (
            pytest.raises(cdo.InputError, match="cancelled the work"),
            cdo.progress(lambda done: tasks and client.close()),
        ):
            losses(client)
        with pytest.raises(cdo.InputError, match="has been shut down"):
            losses(client)


def test_one_worker_of_a_cluster_has_another_version(client):
    client.wait_for_workers(2)
    odd = list(client.nthreads())[:1]
    client.run(exec, "import cdocore; cdocore.__version__ = '0.0.7'", {}, workers=odd)
    try:
        with pytest.raises(
            cdo.InputError, match=f"has cdocore 0.0.7; .* cdocore {cdo.__version__}"
        ):
            losses(client)
    finally:
        client.run(exec, "import cdocore; del cdocore.__version__", {}, workers=odd)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("types.SimpleNamespace(__version__='0.0.7')", "has cdocore 0.0.7"),
        ("types.SimpleNamespace()", "has cdocore of no known version"),
        ("None", "cannot import cdocore"),
    ],
)
def test_a_process_with_another_cdocore_or_none(module, message):
    start = f"import sys, types; sys.modules['cdocore'] = {module}"
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), exec, (start, {})) as executor,
        pytest.raises(cdo.InputError, match=message),
    ):
        losses(executor)


def test_a_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_same_as_local(executor)


def test_the_pool_travels_once_and_only_summaries_return():
    sent, returned = [], []

    class Watched(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            sent.append(len(pickle.dumps(arguments)))
            future = super().submit(function, *arguments)
            future.add_done_callback(lambda done: returned.append(len(pickle.dumps(done.result()))))
            return future

    with Watched(1) as executor:
        method = replace(METHOD, paths=10 * 2**16, executor=executor)
        cdo.synthetic.price(
            mixed_pool(300), INDEX_STACK, maturity=0.25, rate=0, write_down=False, method=method
        )
    assert len(sent) > 10
    assert sum(size > 1000 for size in sent) <= 2  # two tasks are under way when the first asks
    assert max(returned) < 2**16


def test_chunks_change_only_the_rounding(monkeypatch):
    parts = cdo.tranche_risk(POOL, INDEX_STACK, method=METHOD)
    monkeypatch.setattr(chunks, "_MOST_ROUNDS", 64)
    whole = cdo.tranche_risk(POOL, INDEX_STACK, method=METHOD)
    for first, second in ((parts, whole), (parts.standard_error, whole.standard_error)):
        assert_allclose(
            first.to_frame().to_numpy(float),
            second.to_frame().to_numpy(float),
            rtol=1e-7,
            atol=1e-12,
        )


def test_what_is_no_executor():
    with pytest.raises(cdo.InputError, match="executor is a str"):
        cdo.MonteCarlo(executor="tcp://127.0.0.1:1")


def test_an_executor_that_was_shut_down():
    with ThreadPoolExecutor(1) as executor:
        method = replace(METHOD, executor=executor)
    with pytest.raises(cdo.InputError, match="has been shut down"):
        cdo.loss_distribution(POOL, method=method)
