"""The waterfall on simulated paths: its invariants, and its agreement with other calculations."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import cdocore as cdo
import numpy_waterfall
from cdocore import cashflow
from cdocore.cashflow import Deal, Note, Reinvestment, run, simulate
from helpers import (
    COPULAS,
    HAMERLE,
    HAMERLE_STACK,
    MARKET,
    ROOT,
    assert_samples_agree,
    assert_within_errors,
    few_hits_allowed,
    label,
    mixed_pool,
    sampled_default_times,
    slow_after,
)

CLO = cdo.read_deal(ROOT / "examples" / "clo.toml")
PLAIN = Deal([Note(str(t), 100 * t.width) for t in HAMERLE_STACK[::-1]], 5)


def random_deal(seed, simple=False):
    """Any mix of features. A simple one is within the NumPy waterfall's reach."""
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None):
        return value if rng.random() < 0.6 else otherwise

    count, per_year, years = (
        rng.integers(1, 25),
        int(rng.choice([1, 2, 4])),
        int(rng.integers(1, 8)),
    )
    pool = cdo.Pool(
        pd=np.where(rng.random(count) < 0.05, 1, rng.uniform(0, 0.7, count)),
        horizon=5,
        notional=rng.lognormal(0, 1, count) * 10.0 ** rng.integers(-3, 9),
        recovery=rng.uniform(0.1, 0.8, count),
        recovery_std=0 if simple else maybe(0.2, 0),
        correlation=rng.uniform(0, 0.8),
        maturity=maybe(rng.uniform(0.1, 9, count)),
        coupon=maybe(rng.uniform(0, 0.12, count), 0),
        floating=rng.random(count) < 0.5,
        amortization=maybe(rng.uniform(0, 0.4, count), 0),
    )
    shares = rng.dirichlet(np.ones(rng.integers(1, 7))) * rng.uniform(0.5, 1.05)
    notes, deferrable = [], False
    for k, share in enumerate(shares):
        together = k > 0 and not simple and rng.random() < 0.3
        deferrable = deferrable or (not together and rng.random() < 0.35)
        terms = {
            "floating": rng.random() < 0.5,
            "overcollateralization": maybe(rng.uniform(1.01, 1.6)),
            "interest_coverage": maybe(rng.uniform(0.8, 2.5)),
        }
        balance, coupon = share * pool.total_notional, maybe(rng.uniform(0, 0.08), 0)
        notes.append(
            Note(f"N{k}", balance, coupon, deferrable=deferrable, pari_passu=together, **terms)
        )
    later = Reinvestment(
        until=rng.uniform(0.1, years),
        maturity=rng.uniform(0.1, 6),
        hazard=0 if simple else rng.uniform(0, 0.2),
        recovery=0.5,
        correlation=0.3,
        coupon=0.04,
        floating=rng.random() < 0.5,
        price=rng.uniform(0.9, 1.05),
        names=5,
    )
    return pool, Deal(
        notes,
        years,
        payments_per_year=per_year,
        rate=cdo.DiscountCurve([1, 4], rng.uniform(-0.02, 0.06, 2)),
        prepayment_rate=maybe(rng.uniform(0, 0.4), 0),
        recovery_lag=maybe(rng.uniform(0, 2), 0),
        reinvestment=maybe(later),
        senior_fee=maybe(rng.uniform(0, 0.03), 0),
        subordinated_fee=maybe(0.01, 0),
        incentive_fee=maybe(0.2, 0),
        incentive_hurdle=0.08 * (sum(note.balance for note in notes) < pool.total_notional),
        call=maybe(rng.uniform(0.1, years)),
        sale_price=rng.uniform(0.8, 1),
    )


def ledgers(seed):
    pool, deal = random_deal(seed)
    scenarios = [{"path": path, "copula": COPULAS[seed % 2]} for path in range(6)]
    scenarios += [{"default_rate": rate} for rate in (0, 0.15, [0.0, 1.0][: round(deal.maturity)])]
    return [(pool, deal, run(pool, deal, **scenario)) for scenario in scenarios]


@given(st.integers(0, 10**6))
def test_cash_in_is_cash_out_and_nothing_is_negative(seed):
    for pool, deal, x in ledgers(seed):
        close = {"rtol": 0, "atol": 1e-12 * pool.total_notional}
        fees = x.senior_fee + x.subordinated_fee + x.incentive_fee
        paid = x.purchases + fees + x.equity + (x.interest + x.principal).sum(axis=0)
        assert_allclose(
            x.interest_collected + x.principal_collected + x.recoveries + x.sales, paid, **close
        )
        assert (x.to_frame().to_numpy() >= 0).all()

        first = [[note.balance] for note in deal.notes]
        assert_allclose(np.diff(x.balance, prepend=first), x.deferred - x.principal, **close)
        bought = x.purchases / (deal.reinvestment.price if deal.reinvestment else 1)
        change = np.diff(x.collateral, prepend=pool.notional[pool.pd < 1].sum())
        assert_allclose(
            x.running * change, x.running * (bought - x.principal_collected - x.defaults), **close
        )

        rates = numpy_waterfall.period_rates(
            deal, [n.coupon for n in deal.notes], [n.floating for n in deal.notes]
        )
        present = ((x.interest + x.principal) / np.cumprod(1 + rates, axis=1)).sum(axis=1)
        assert_allclose(x.loss, 1 - present / np.ravel(first), atol=1e-7)


@given(st.integers(0, 10**6))
def test_no_note_is_paid_ahead_of_its_turn(seed):
    for pool, deal, x in ledgers(seed):
        tiny = 2e-11 * pool.total_notional
        rank = np.cumsum([not note.pari_passu for note in deal.notes])
        unpaid, owed = x.deferred + x.arrears > tiny, x.balance + x.arrears > tiny
        # Interest proceeds may repay what a note itself has deferred, and no more.
        capitalised = np.cumsum(x.deferred, axis=1) - x.deferred
        for k in range(len(rank)):
            above, paid = rank < rank[k], x.interest[k] + x.principal[k] > tiny
            early = owed[above].any(axis=0)
            assert not (paid & early & (x.running == 0)).any()
            assert not (paid & unpaid[above].any(axis=0)).any()
            assert (np.cumsum(x.principal[k] * early) <= capitalised[k] + tiny).all()
        residual = x.equity + x.incentive_fee + x.subordinated_fee > tiny
        assert not (residual & (unpaid.any(axis=0) | (owed.any(axis=0) & (x.running == 0)))).any()
        leaked = x.equity + x.incentive_fee + x.subordinated_fee - x.interest_collected > tiny
        assert not (leaked & owed.any(axis=0)).any()


@given(st.integers(0, 10**6))
def test_each_path_matches_the_numpy_waterfall(seed):
    pool, deal = random_deal(seed, simple=True)
    times = sampled_default_times(pool.replace(pd=np.minimum(pool.pd, 0.99)), 1, seed)[0] * (
        pool.pd < 1
    )
    found = run(pool, deal, default_times=times)
    book = numpy_waterfall.Loans(pool, deal)
    loan = np.flatnonzero(
        times <= np.minimum(deal.maturity, np.inf if pool.maturity is None else pool.maturity)
    )
    rows = loan * (book.periods + 1) + np.ceil(times[loan] * deal.payments_per_year).astype(int)
    flows, bought = book.flows(1, 0 * loan, rows), None
    if deal.reinvestment:
        unit = cdo.Pool(
            pd=0, recovery=0, correlation=0, horizon=1, maturity=deal.reinvestment.maturity
        )
        bought = numpy_waterfall.Loans(unit, deal).flows(1, loan[:0], rows[:0])
    loss, missed, means = numpy_waterfall.waterfall(pool, deal, flows, bought)
    for name, amounts in means.items():
        assert_allclose(
            getattr(found, name), amounts, rtol=0, atol=1e-9 * pool.total_notional, err_msg=name
        )
    assert_allclose(found.loss, loss[:, 0], atol=1e-8)
    assert found.missed.tolist() == missed[:, 0].tolist()


def rate_of_return(cash, invested, per_year):
    if not cash.any():
        return -1.0
    times = np.arange(1, len(cash) + 1) / per_year
    return np.expm1(
        optimize.brentq(lambda r: cash @ np.exp(-r * times) - invested, -40, 7, xtol=1e-14)
    )


@few_hits_allowed
@pytest.mark.parametrize("seed", slow_after(3, range(8)))
def test_a_simulation_is_the_mean_of_its_paths(seed):
    """So the invariants of single paths hold for all simulated ones."""
    pool, deal = random_deal(seed)
    model = {"copula": COPULAS[seed % 2], "method": cdo.MonteCarlo(70, seed=seed)}
    found = simulate(pool, deal, **model)
    paths = [run(pool, deal, path=k, **model) for k in range(70)]

    def every(name):
        return np.array([getattr(path, name) for path in paths])

    expected = found.ledger.to_frame()
    mean = sum(path.to_frame()[expected.columns] for path in paths) / 70
    assert_allclose(expected, mean, rtol=1e-11, atol=1e-13 * pool.total_notional)
    assert_allclose(found.expected_loss, every("loss").mean(axis=0), atol=1e-14)
    assert_allclose(found.loss_std, every("loss").std(axis=0), atol=1e-9)
    assert_allclose(found.hit_probability, every("missed").mean(axis=0))
    assert_allclose(found.loss_probability, (every("loss") > 0).mean(axis=0))
    for test in ("overcollateralization", "interest_coverage"):
        assert_allclose(
            getattr(found, f"{test}_failure"), every(f"{test}_failed").max(axis=2).mean(axis=0)
        )

    cash, times = every("interest") + every("principal"), paths[0].time
    balances, discounts = np.array([note.balance for note in deal.notes]), deal.rate.discount(times)
    assert_allclose(found.price, 100 * cash.mean(axis=0) @ discounts / balances)
    assert_allclose(
        found.duration * found.price, 100 * cash.mean(axis=0) @ (discounts * times) / balances
    )
    assert found.equity_value == pytest.approx(every("equity").mean(axis=0) @ discounts)
    principal = every("principal").mean(axis=0)
    paid = principal.sum(axis=1)
    assert_allclose(found.average_life * paid, principal @ times)
    assert (found.average_life[paid == 0] == deal.maturity).all()

    invested = [*balances, pool.total_notional - balances.sum()]
    streams = np.concatenate([cash, every("equity")[:, None]], axis=1).swapaxes(0, 1)
    for k, claim in enumerate(found.returns.claims):
        rates = np.array(
            [rate_of_return(row, invested[k], deal.payments_per_year) for row in streams[k]]
        )
        own = [[*ledger.returns, ledger.equity_return][k] for ledger in paths]
        assert_allclose(own, rates, atol=1e-8)
        assert found.returns.mean[k] == pytest.approx(rates.mean(), abs=1e-8)
        assert found.returns.std[k] == pytest.approx(rates.std(), abs=1e-7)
        median = np.quantile(rates, 0.33, method="inverted_cdf")
        assert found.returns.quantile(0.33)[k] == pytest.approx(median, abs=0.001, rel=0.02)
        values, probabilities = found.returns.distribution(claim)
        assert values @ probabilities == pytest.approx(rates.mean(), abs=1e-8)


@pytest.mark.parametrize("copula", COPULAS, ids=label)
@pytest.mark.parametrize(
    "changes", [{}, {"recovery_std": 0.2, "recovery_correlation": 0.4}], ids=["fixed", "random"]
)
def test_without_coupons_fees_or_tests_notes_are_tranches(copula, changes):
    pool = mixed_pool(
        40,
        maturity=np.linspace(1, 8, 40),
        obligor=np.arange(40) // 2,
        pd=0.1,
        correlation=0.3,
        **changes,
    )
    stack = cdo.tranches([0, 0.03, 0.08, 0.15, 1])[::-1]
    deal = Deal([Note(str(t), t.width * pool.total_notional) for t in stack], 5, recovery_lag=1)
    model = {"copula": copula, "method": cdo.MonteCarlo(20_000, seed=3)}
    found, expected = simulate(pool, deal, **model), cdo.tranche_risk(pool, stack, **model)
    for name in ("expected_loss", "hit_probability", "loss_std", "attachment", "detachment"):
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-9, atol=1e-15)
    assert found.pool_loss_rate.mean == pytest.approx(
        expected.expected_loss @ [t.width for t in stack]
    )


@pytest.mark.parametrize("copula", COPULAS, ids=label)
def test_importance_sampling_reaches_the_senior_note(copula):
    found = simulate(HAMERLE, PLAIN, copula=copula)
    exact = cdo.tranche_risk(HAMERLE, HAMERLE_STACK[::-1], copula=copula)
    assert_within_errors(found, exact, ["expected_loss", "hit_probability"])
    assert found.standard_error.expected_loss[0] < 0.02 * found.expected_loss[0]


def test_prices_ratings_and_break_even_of_plain_notes():
    deal = PLAIN.replace(rate=0.04, recovery_lag=5)  # so that everything is paid at maturity
    found = simulate(HAMERLE, deal, sharpe_ratio=0.4, scale="sp-notched")
    exact = cdo.analyze(HAMERLE, HAMERLE_STACK[::-1], MARKET, scale="sp-notched")
    assert_within_errors(found, {"price": exact.prices.fair, "average_life": 5, "duration": 5})
    assert found.rating.tolist() == exact.ratings.rating.tolist()
    assert_allclose(
        found.break_even_default_rate, 1 - (1 - found.attachment / 0.6) ** 0.2, atol=1e-6
    )


@pytest.mark.parametrize("maturity", [5, 12])
@pytest.mark.parametrize("sharpe_ratio", [0.4, -0.1])
def test_each_payment_bears_the_premium_of_its_own_date(maturity, sharpe_ratio):
    pool = cdo.Pool(
        hazard=0.05, horizon=3, recovery=0, correlation=[0.25, 0.4] * 20, maturity=[1, 5] * 20
    )
    method = cdo.MonteCarlo(200_000)
    found = simulate(
        pool, Deal([Note("A", 40)], maturity), sharpe_ratio=sharpe_ratio, method=method
    )
    scores = special.ndtri(1 - np.exp(-0.05 * pool.maturity))
    lost = special.ndtr(scores + sharpe_ratio * np.sqrt(pool.correlation * pool.maturity))
    assert_within_errors(found, {"price": 100 * (1 - lost.mean())})


def test_a_later_legal_maturity_changes_no_average_life_or_rating():
    pool = cdo.Pool.homogeneous(
        100, pd=0.25, horizon=5, recovery=0.5, correlation=0.25, coupon=0.08, maturity=6
    )
    notes = [Note("A", 70, 0.05), Note("B", 18, 0.08, deferrable=True)]
    method = cdo.MonteCarlo(10_000)
    soon, late = (simulate(pool, Deal(notes, years), method=method) for years in (7, 30))
    assert_allclose(late.average_life, soon.average_life)
    assert late.rating.tolist() == soon.rating.tolist()


@pytest.mark.parametrize(
    ("note", "terms", "message"),
    [
        (Note("A", 0.065), {}, "notes are 0.065 on a pool of 100; .* same unit"),
        (Note("A", 70e6), {}, "same unit"),
        (Note("A", 70), {"equity": 12e6}, "equity is .* same unit"),
        (Note("A", 70, 0.05), {}, "no loan pays any"),
        (Note("A", 100), {"incentive_fee": 0.2, "incentive_hurdle": 0.1}, "hurdle is met at once"),
    ],
)
def test_doubtful_deals_get_a_warning(note, terms, message):
    with pytest.warns(cdo.InputWarning, match=message):
        cashflow.run(HAMERLE, Deal([note], 5, **terms))


def test_profiles_and_bonds_are_those_of_the_tranches():
    method, factor = cdo.MonteCarlo(40_000, importance_sampling=True), np.linspace(-6, 4, 21)
    stack = HAMERLE_STACK[::-1]
    found = cashflow.loss_profile(HAMERLE, PLAIN, factor=factor, method=method)
    expected = cdo.loss_profile(HAMERLE, stack, factor=factor, method=method)
    assert_allclose(found.expected_loss, expected.expected_loss, atol=1e-12)
    assert_allclose(found.hit_probability, expected.hit_probability, atol=1e-12)
    bonds = cashflow.bond_representation(HAMERLE, PLAIN, factor=factor, method=method)
    assert_within_errors(
        bonds, cdo.bond_representation(HAMERLE, stack, factor=factor), ["pd", "correlation", "lgd"]
    )
    assert bonds.to_frame().index.tolist() == [note.name for note in PLAIN.notes]


def test_the_example_clo_against_numpy():
    found = simulate(CLO.pool, CLO.deal, method=cdo.MonteCarlo(30_000, importance_sampling=True))
    losses, misses, _ = numpy_waterfall.simulate(CLO.pool, CLO.deal, 8 * numpy_waterfall.CHUNK)
    for name, samples in (("expected_loss", losses[2:]), ("hit_probability", misses[2:])):
        noise = np.hypot(getattr(found.standard_error, name)[2:], stats.sem(samples, axis=1))
        assert (abs(getattr(found, name)[2:] - samples.mean(axis=1)) < 4 * noise).all()
    assert (np.diff(found.expected_loss) > 0).all()
    for k, rate in enumerate(found.break_even_default_rate):
        missed = [run(CLO.pool, CLO.deal, default_rate=rate + step).missed[k] for step in (0, 1e-6)]
        assert missed == [False, True]


@pytest.mark.parametrize("copula", COPULAS, ids=label)
def test_bought_loans_default_at_their_stated_hazard_and_with_the_market(copula):
    later = Reinvestment(
        until=1, maturity=2, hazard=0.1, recovery=0.3, correlation=0.4, names=20, recovery_std=0.2
    )
    pool = cdo.Pool(pd=0, recovery=0, correlation=0, horizon=1, maturity=1, notional=100)
    deal = Deal([Note("A", 80)], 4, payments_per_year=1, reinvestment=later)
    found = simulate(pool, deal, copula=copula, method=cdo.MonteCarlo(40_000))
    defaults = 100 * np.array([0, 1 - np.exp(-0.1), np.exp(-0.1) - np.exp(-0.2), 0])
    assert_within_errors(found.ledger, {"defaults": defaults, "recoveries": 0.3 * defaults})
    same = cdo.Pool.homogeneous(
        20, hazard=0.1, horizon=2, recovery=0.3, correlation=0.4, recovery_std=0.2
    )
    exact = cdo.tranche_risk(same, cdo.Tranche(0.2, 1), copula=copula, method=cdo.Recursion(1e-2))
    assert_within_errors(found, exact, ["expected_loss"])


@few_hits_allowed
def test_krahnens_pool_loss_rate():
    pool = mixed_pool(8, maturity=[1, 2, 3, 4] * 2, coupon=np.linspace(0.02, 0.09, 8), pd=0.4)
    found = simulate(
        pool, Deal([Note("A", 1)], 4, payments_per_year=1, rate=0.05), method=cdo.MonteCarlo(50_000)
    )
    when = np.ceil(sampled_default_times(pool, 50_000))[..., None]
    years = np.arange(1, 5)
    growth = np.exp(0.05 * (pool.maturity[:, None] - years)) * (years <= pool.maturity[:, None])
    coupons = (pool.notional * pool.coupon)[:, None] * growth
    lost = (pool.notional * (1 - pool.recovery))[:, None] * growth * (years == when) + coupons * (
        years >= when
    )
    rates = lost.sum(axis=(1, 2)) / (pool.notional.sum() + coupons.sum())
    assert_samples_agree(found.pool_loss_rate, "mean", rates)
    error = found.pool_loss_rate.standard_error.value_at_risk(0.9)
    assert found.pool_loss_rate.value_at_risk(0.9) == pytest.approx(
        np.quantile(rates, 0.9), abs=6 * error
    )


def test_a_tolerance_and_too_few_paths():
    method = cdo.MonteCarlo(tolerance=0.004, importance_sampling=True)
    found = simulate(HAMERLE, PLAIN.replace(payments_per_year=1), method=method)
    assert found.method.paths > 65_536
    assert (found.standard_error.expected_loss <= 0.004 * found.expected_loss).all()
    with pytest.warns(cdo.AccuracyWarning, match="too few paths hit note '11.5-100%'"):
        few = simulate(HAMERLE, PLAIN, method=cdo.MonteCarlo(100))
    assert not few.reliable[0]
    assert few.expected_loss[0] == 0 < few.standard_error.expected_loss[0]


@few_hits_allowed
@given(st.integers(0, 10**6))
def test_every_figure_is_finite(seed):
    pool, deal = random_deal(seed)
    found = simulate(
        pool, deal, method=cdo.MonteCarlo(2 + seed % 300, importance_sampling=seed % 4 == 0)
    )
    for result in (found, found.ledger, found.returns):
        for kind in (result, result.standard_error):
            assert np.isfinite(kind.to_frame().select_dtypes("number").to_numpy()).all()


def test_results_print_and_pickle():
    found = simulate(HAMERLE, PLAIN, method=cdo.MonteCarlo(2000, importance_sampling=True))
    for result in (
        found,
        found.ledger,
        found.returns,
        found.pool_loss_rate,
        run(CLO.pool, CLO.deal, default_rate=0.2),
    ):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert "<table" in result._repr_html_()
    assert "model-implied" in repr(found)
    assert pickle.loads(pickle.dumps(CLO.deal)) == CLO.deal


A = Note("A", 50)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Note("A", 0), "balance of note 'A' is 0"),
        (lambda: Note("A", 50, 5), "such as 0.05"),
        (lambda: Note("A", 50, -0.01), "only a margin"),
        (lambda: Note(70, 0.05), "name is 70"),
        (lambda: Note("A", 50, overcollateralization=120), "such as 1.2"),
        (lambda: Note("A", 50, deferrable="yes"), "True or False"),
        (lambda: Deal([], 5), "from 1 to 200"),
        (lambda: Deal([A, A], 5), "two notes are called 'A'"),
        (lambda: Deal([A.replace(pari_passu=True)], 5), "is the first"),
        (lambda: Deal([A.replace(deferrable=True), Note("B", 1)], 5), "ahead of its turn"),
        (lambda: Deal([A], 5.1), "whole number of periods"),
        (lambda: Deal([A], 5, call=6), "at most the maturity"),
        (lambda: Deal([A], 5, rate="4%"), "or a DiscountCurve"),
        (lambda: Deal([A], 5, reinvestment=3), "a Reinvestment"),
        (lambda: PLAIN.replace(senior_fees=0.01), "did you mean 'senior_fee'"),
        (lambda: CLO.deal.reinvestment.replace(recovery=60), "recovery of the reinvestment is 60"),
        (lambda: HAMERLE.replace(coupon=-0.01), "floating loan's margin"),
        (lambda: HAMERLE.replace(floating="yes"), "True or False"),
        (lambda: simulate(PLAIN, HAMERLE), "a Pool"),
        (lambda: simulate(HAMERLE, PLAIN, method=cdo.Recursion()), "use MonteCarlo"),
        (lambda: run(HAMERLE, PLAIN, default_rate=[0.1] * 21), "20 periods"),
        (lambda: run(HAMERLE, PLAIN, default_times=[1, 2]), "one for each loan"),
        (lambda: run(HAMERLE, PLAIN, default_times=np.nan), "or infinity"),
        (lambda: run(HAMERLE, PLAIN, path=1, default_rate=0.1), "defaults of its own"),
        (lambda: run(HAMERLE, PLAIN, method=cdo.MonteCarlo()), "give its number"),
        (lambda: run(HAMERLE, PLAIN, path=1, method=CLO.method), "without importance_sampling"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cdo.InputError, match=message):
        call()


@few_hits_allowed
def test_a_note_that_nearly_always_earns_its_coupon_has_that_as_its_quantiles():
    deal = CLO.deal.replace(rate=0.04)  # on a curve, the return depends on when a note is repaid
    risk = simulate(CLO.pool, deal, method=cdo.MonteCarlo(10_000, importance_sampling=True))
    coupon = run(CLO.pool, deal).returns[:2]
    assert np.all((risk.loss_probability[:2] > 0) & (risk.loss_probability[:2] < 0.01))
    assert abs(risk.returns.quantile([0.05, 0.5, 0.95])[:2] - coupon[:, None]).max() < 5e-5
    assert_allclose(cashflow.break_even_default_rates(CLO.pool, deal), risk.break_even_default_rate)


def test_floating_coupons_without_a_rate():
    with pytest.warns(cdo.InputWarning, match="pay their margins alone"):
        run(CLO.pool, CLO.deal.replace(rate=0))
