"""Ctrl-C, Python threads and forks."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import cdocore as cdo
from cdocore import cashflow, synthetic
from helpers import HAMERLE, INDEX_STACK, MARKET, ROOT, few_hits_allowed, mixed_pool

pytestmark = few_hits_allowed
posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX signals and fork")
SWAP = {"maturity": 5, "rate": 0.03}
ENDLESS = cdo.MonteCarlo(10**13, threads=2)
EXACT = cdo.Recursion(1e-12, threads=2)
DEAL = cashflow.Deal([cashflow.Note(str(k), 2, overcollateralization=1.01) for k in range(40)], 30)
LONG = {
    "simulation": lambda: cdo.loss_distribution(HAMERLE, method=ENDLESS),
    "many names": lambda: cdo.loss_distribution(mixed_pool(100_000), method=ENDLESS),
    "recursion": lambda: cdo.loss_distribution(mixed_pool(30_000), method=EXACT),
    "beta recoveries": lambda: cdo.loss_distribution(
        mixed_pool(30, recovery_std=0.2, recovery_correlation=0.5), method=EXACT
    ),
    "thresholds": lambda: cdo.loss_distribution(mixed_pool(100_000), copula=cdo.DoubleT(4, 4)),
    "large pool": lambda: cdo.analyze(mixed_pool(100_000), INDEX_STACK, method=cdo.LargePool()),
    "deltas": lambda: synthetic.name_deltas(
        mixed_pool(5000, notional=1, recovery=0.4), INDEX_STACK, **SWAP, method=EXACT
    ),
    "waterfall": lambda: cashflow.simulate(HAMERLE, DEAL, method=ENDLESS),
}


@posix
@pytest.mark.parametrize("name", LONG)
def test_ctrl_c_stops_any_work_and_leaves_the_library_usable(name):
    """The delay is counted in processor time, of which a busy machine adds none."""
    sent = []

    def press():
        while time.process_time() < start + 0.7:
            time.sleep(0.01)
        sent.append(time.process_time())
        os.kill(os.getpid(), signal.SIGINT)

    before, start = signal.signal(signal.SIGINT, signal.default_int_handler), time.process_time()
    try:
        threading.Thread(target=press).start()
        with pytest.raises(KeyboardInterrupt):
            LONG[name]()
    finally:
        signal.signal(signal.SIGINT, before)
    assert time.process_time() - sent[0] < 0.5 * cdo.build_info()["threads"]
    assert cdo.loss_distribution(HAMERLE).mean == pytest.approx(HAMERLE.expected_loss, rel=1e-9)


def run_python(code):
    command = [sys.executable, "-c", f"import cdocore as cdo, numpy as np\n{code}"]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


@posix
def test_ctrl_c_does_not_wait_for_a_decomposition():
    done = run_python("""
import os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
real, heard = np.linalg.eigh, threading.Event()
def deaf(matrix):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    os.kill(os.getpid(), signal.SIGINT)
    assert threading.current_thread() is not threading.main_thread() and heard.wait(60)
np.linalg.eigh = deaf
try:
    cdo.Pool.from_correlation_matrix(np.eye(500), pd=0.1, recovery=0.4, horizon=5)
except KeyboardInterrupt:
    heard.set()
    np.linalg.eigh = real
    print(len(cdo.Pool.from_correlation_matrix(np.eye(500), pd=0.1, recovery=0.4, horizon=5)))
""")
    assert (done.stdout, done.returncode) == ("500\n", 0), done.stderr


@posix
def test_ctrl_c_ends_a_command_quietly(tmp_path):
    arguments = f"analyze {ROOT}/examples/deal.toml --paths 1000000000000 --report page.html"
    with subprocess.Popen(
        [sys.executable, "-m", "cdocore", *arguments.split()],
        stderr=subprocess.PIPE,
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        assert command.stderr.readline().startswith(b"note:")
        command.send_signal(signal.SIGINT)
        assert command.wait(timeout=60) == 130
        assert b"Traceback" not in command.stderr.read()
    assert not list(tmp_path.iterdir())


def test_python_may_exit_while_a_thread_computes():
    done = run_python("""
import threading, time
pool = cdo.Pool(pd=np.linspace(0.01, 0.1, 1000), horizon=1, recovery=0.4, correlation=0.2)
method = cdo.MonteCarlo(10**13)
threading.Thread(target=lambda: cdo.loss_distribution(pool, method=method), daemon=True).start()
time.sleep(0.3)
""")
    assert (done.returncode, done.stderr) == (0, "")


POOL = mixed_pool(40)
WORK = [
    lambda: cdo.analyze(HAMERLE, INDEX_STACK, MARKET).to_frame(),
    lambda: cdo.tranche_risk(POOL, INDEX_STACK, copula=cdo.DoubleT(4, 4)).to_frame(),
    lambda: cdo.tranche_risk(POOL, INDEX_STACK, method=cdo.MonteCarlo(20_000)).to_frame(),
    lambda: cdo.risk_contributions(POOL, method=cdo.MonteCarlo(5000)).to_frame(),
    lambda: synthetic.name_deltas(HAMERLE, INDEX_STACK, **SWAP).to_frame(),
    lambda: cashflow.run(HAMERLE, DEAL, default_rate=0.05).to_frame(),
    lambda: cdo.loss_distribution(HAMERLE).to_html(),
    lambda: cdo.tranche_risk(HAMERLE, INDEX_STACK).to_html(),
]


def answer(k):
    found = WORK[k % len(WORK)]()
    return found if isinstance(found, str) else found.to_csv()


@pytest.fixture(scope="module")
def answers():
    return [answer(k) for k in range(len(WORK))]


def test_several_python_threads_at_once(answers):
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(answer, range(3 * len(WORK)))) == 3 * answers


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")  # forking with threads is the point
def test_a_child_forked_while_another_thread_is_in_the_middle_of_an_analysis(answers):
    """Neither the child nor this thread may wait for it."""
    inside, leave = threading.Event(), threading.Event()

    def stall():
        with cdo.progress(lambda done: inside.set() or leave.wait()):
            cdo.tranche_risk(HAMERLE, INDEX_STACK)

    with ThreadPoolExecutor(2) as threads:
        stalled = threads.submit(stall)
        try:
            assert inside.wait(60)
            assert threads.submit(answer, 0).result(timeout=60) == answers[0]
            with multiprocessing.get_context("fork").Pool(1) as child:
                assert child.map_async(answer, range(len(WORK))).get(timeout=300) == answers
        finally:
            leave.set()
        stalled.result()
