"""One small deal for each feature, worked by hand and matched to the cent. Payments are yearly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cdocore as cdo
from cdocore.cashflow import Deal, Note, Reinvestment, run

NEVER = np.inf
#: Its forward rates are 2%, 4% and 6%, compounded yearly.
CURVE = cdo.DiscountCurve.from_discount_factors([1, 2, 3], 1 / np.cumprod([1.02, 1.04, 1.06]))


def loans(notional=(1000,), **terms):
    return cdo.Pool(
        **{"pd": 0.1, "recovery": 0.4, "correlation": 0.2, "horizon": 3} | terms, notional=notional
    )


def deal(*notes, maturity=3, **terms):
    return Deal(notes, maturity, **{"payments_per_year": 1} | terms)


def check(ledger, **expected):
    for name, amounts in expected.items():
        assert_allclose(getattr(ledger, name), amounts, rtol=0, atol=0.005, err_msg=name)


def test_notes_are_paid_in_order():
    pool = loans([500, 300, 200], maturity=[1, 2, 3])
    ledger = run(pool, deal(Note("A", 600), Note("B", 300)), default_times=[NEVER, 1.5, NEVER])
    check(ledger, principal=[[500, 100, 0], [0, 20, 200]], defaults=[0, 300, 0], equity=0)
    assert_allclose(ledger.loss, [0, 80 / 300])
    assert ledger.missed.tolist() == [False, True]


def test_fixed_coupons():
    ledger = run(loans(coupon=0.08), deal(Note("A", 700, 0.05), Note("B", 200, 0.1)))
    check(ledger, interest_collected=80, interest=[[35] * 3, [20] * 3], equity=[25, 25, 125])
    check(ledger, sales=[0, 0, 1000], principal=[[0, 0, 700], [0, 0, 200]], running=[1, 1, 0])


def test_floating_coupons_follow_the_forward_curve():
    pool = loans([600, 400], coupon=[0.03, 0.05], floating=[True, False])
    ledger = run(pool, deal(Note("A", 800, 0.01, floating=True), rate=CURVE))
    check(ledger, interest_collected=[50, 62, 74], interest=[[24, 40, 56]], equity=[26, 22, 218])


def test_interest_is_never_negative():
    ledger = run(
        loans(coupon=-0.03, floating=True), deal(Note("A", 100, -0.05, floating=True), rate=CURVE)
    )
    check(ledger, interest_collected=[0, 10, 30], interest=[[0, 0, 1]])


def test_quarterly_payments():
    ledger = run(loans(coupon=0.08), deal(Note("A", 800, 0.05), maturity=0.5, payments_per_year=4))
    check(ledger, time=[0.25, 0.5], interest=[[10, 10]], equity=[10, 210])


def test_amortisation_and_maturity():
    pool = loans([600, 400], coupon=0.1, amortization=[0.1, 0.5], maturity=[2.5, 3])
    ledger = run(pool, deal(Note("A", 900), maturity=4))
    check(ledger, principal_collected=[260, 260, 480, 0], interest_collected=[100, 74, 48, 0])
    check(ledger, collateral=[740, 480, 0, 0], principal=[[260, 260, 380, 0]], sales=0)


def test_prepayment():
    ledger = run(loans(coupon=0.1, maturity=3), deal(Note("A", 900), prepayment_rate=0.2))
    check(ledger, principal_collected=[200, 160, 640], interest_collected=[100, 80, 64])


def test_a_constant_default_rate_and_a_vector():
    pool, terms = loans(coupon=0.1, maturity=3), deal(Note("A", 900))
    ledger = run(pool, terms, default_rate=0.1)
    check(
        ledger, defaults=[100, 90, 81], recoveries=[40, 36, 32.4], interest_collected=[90, 81, 72.9]
    )
    check(
        run(pool, terms, default_rate=[0, 0.5]),
        defaults=[0, 500, 250],
        principal_collected=[0, 0, 250],
    )
    half_years = run(pool, terms.replace(payments_per_year=2), default_rate=0.19)
    assert_allclose(half_years.defaults[:2], [100, 90])


def test_recovery_lag():
    """What is still to be recovered at maturity is sold for that amount."""
    ledger = run(
        loans([600, 400]), deal(Note("A", 900), recovery_lag=1.5), default_times=[0.2, 2.0]
    )
    check(ledger, defaults=[600, 400, 0], recoveries=[0, 0, 240], sales=[0, 0, 160])


@pytest.mark.parametrize("scenario", [{}, {"default_rate": 0.3}, {"path": 3}], ids=str)
def test_a_loan_already_in_default(scenario):
    pool = loans([100], pd=1, recovery=0.1, coupon=0.08)
    terms = deal(Note("A", 50), maturity=1, payments_per_year=4, recovery_lag=0.5)
    ledger = run(pool, terms, **scenario)
    check(
        ledger,
        recoveries=[0, 10, 0, 0],
        principal=[[0, 10, 0, 0]],
        interest_collected=0,
        defaults=0,
    )
    check(run(pool, terms.replace(recovery_lag=0), **scenario), recoveries=[10, 0, 0, 0])


def test_reinvested_principal_keeps_the_collateral_constant():
    later = Reinvestment(until=4, maturity=1.5, hazard=0, recovery=0.4, correlation=0.2, names=3)
    pool = loans([500, 300, 200], pd=0, maturity=[1, 2.2, 4], amortization=0.05)
    terms = deal(
        Note("A", 900), maturity=6, payments_per_year=4, prepayment_rate=0.3, reinvestment=later
    )
    for ledger in (run(pool, terms), run(pool, terms, path=0)):
        assert_allclose(ledger.collateral[:16], 1000, rtol=1e-13)
        assert_allclose(
            ledger.collateral + np.cumsum(ledger.principal[0] + ledger.equity), 1000, rtol=1e-13
        )
        assert ledger.collateral.min() >= 0
        assert ledger.principal_collected.min() >= 0


def test_bought_loans_pay_default_and_mature():
    """Year 1 buys 500 / 0.8 = 625. Year 2 loses a fifth of each part; 40 and 62.5 return."""
    later = Reinvestment(
        until=1,
        maturity=2,
        hazard=0.1,
        recovery=0.5,
        correlation=0,
        coupon=0.01,
        floating=True,
        price=0.8,
    )
    terms = deal(Note("A", 900), maturity=4, reinvestment=later, rate=CURVE)
    ledger = run(loans([500, 500], maturity=[1, 4]), terms, default_rate=[0, 0.2, 0])
    check(ledger, purchases=[500, 0, 0, 0], collateral=[1125, 900, 400, 0], defaults=[0, 225, 0, 0])
    check(ledger, interest_collected=[0, 25, 35, 0], recoveries=[0, 102.5, 0, 0])
    check(ledger, principal=[[0, 102.5, 500, 297.5]], equity=[0, 25, 35, 102.5])


def test_pari_passu_notes_share_in_proportion():
    notes = Note("A1", 300, 0.1), Note("A2", 600, 0.025, pari_passu=True), Note("B", 50)
    ledger = run(
        loans([450, 550], coupon=0.06, maturity=[1, 2]),
        deal(*notes, maturity=2),
        default_times=[NEVER, 2],
    )
    check(
        ledger,
        interest=[[30, 15], [15, 7.5], [0, 0]],
        principal=[[150, 65.83], [300, 131.67], [0, 0]],
    )
    short = run(loans(coupon=0.03), deal(*notes, maturity=2))
    assert_allclose(short.interest[:, 0], [20, 10, 0])


def test_deferred_interest_capitalises_and_is_caught_up():
    pool = loans(coupon=0.02, floating=True)
    ledger = run(pool, deal(Note("A", 600, 0.05), Note("B", 200, 0.1, deferrable=True), rate=CURVE))
    check(ledger, interest=[[30] * 3, [10, 21, 20.1]], deferred=[[0] * 3, [10, 0, 0]])
    check(ledger, balance=[[600, 600, 0], [210, 201, 0]], equity=[0, 0, 228.9], loss=0, missed=0)


def test_interest_that_may_not_be_deferred_is_missed_but_no_loss_if_made_good():
    pool = loans(coupon=0.02, floating=True)
    ledger = run(pool, deal(Note("A", 600, 0.05), Note("B", 200, 0.1), rate=CURVE))
    check(
        ledger,
        interest=[[30] * 3, [10, 30, 21.1]],
        arrears=[[0] * 3, [10, 1, 0]],
        loss=0,
        missed=[0, 1],
    )


def test_principal_covers_interest_that_may_not_be_deferred():
    notes = Note("A", 600, 0.05), Note("B", 200, 0.1), Note("C", 100, 0.1, deferrable=True)
    ledger = run(loans(coupon=0.04, amortization=0.1), deal(*notes))
    assert_allclose(ledger.interest[:, 0], [30, 20, 0])
    assert_allclose(ledger.principal[:, 0], [90, 0, 0])


def test_loss_is_the_shortfall_in_present_value_at_the_coupon():
    ledger = run(loans(coupon=0.1), deal(Note("A", 800, 0.1)), default_times=[1.5])
    check(ledger, interest=[[80, 80, 0]], principal=[[0, 320, 0]])
    assert ledger.loss[0] == pytest.approx(1 - (80 / 1.1 + 400 / 1.21) / 800)


def test_senior_and_subordinated_fees():
    """The subordinated fee is 2 short each year, and the sale makes that good."""
    ledger = run(
        loans(coupon=0.06), deal(Note("A", 800, 0.05), senior_fee=0.01, subordinated_fee=0.012)
    )
    check(ledger, senior_fee=10, interest=40, subordinated_fee=[10, 10, 16], equity=[0, 0, 194])


def test_the_incentive_fee_starts_at_the_hurdle():
    """Of the 200 invested, 220 - 150 = 70 and a year later 77 are still due."""
    terms = deal(Note("A", 800), incentive_fee=0.2, incentive_hurdle=0.1)
    check(run(loans(coupon=0.15), terms), incentive_fee=[0, 14.6, 70], equity=[150, 135.4, 280])
    check(run(loans(coupon=0.15), terms.replace(equity=100)), incentive_fee=[8, 30, 70])


def test_overcollateralisation_diverts_just_enough_interest():
    """Par is 900 + 40 to come. 940 / 1.2 = 783.33, so 16.67 of the spare 50 go to A."""
    terms = deal(Note("A", 800, 0.05, overcollateralization=1.2), recovery_lag=1)
    ledger = run(loans([900, 100], coupon=0.1), terms, default_times=[NEVER, 0.5])
    check(
        ledger,
        diverted=[16.67, 0, 0],
        principal=[[16.67, 40, 743.33]],
        equity=[33.33, 50.83, 209.5],
    )
    check(ledger, overcollateralization_failed=[[1, 0, 0]])
    assert_allclose(ledger.overcollateralization, [[1.175, 1.2, np.inf]])


def test_principal_cures_what_interest_cannot_before_it_is_reinvested():
    """With no interest: (940 - x) / (800 - x) = 1.2 at x = 100, out of 300 + 40."""
    later = Reinvestment(until=2, maturity=5, hazard=0, recovery=0.4, correlation=0)
    terms = deal(Note("A", 800, overcollateralization=1.2), reinvestment=later)
    ledger = run(loans([600, 300, 100], maturity=[3, 1, 3]), terms, default_times=[NEVER, NEVER, 1])
    check(ledger, diverted=[100, 0, 0], purchases=[240, 0, 0], collateral=[840, 840, 0])


def test_a_junior_test_repays_the_senior_note_and_stops_those_below():
    notes = (
        Note("A", 600, 0.05),
        Note("B", 250, 0.08, overcollateralization=1.25),
        Note("C", 100, 0.1, deferrable=True),
    )
    ledger = run(loans(coupon=0.08), deal(*notes))
    assert_allclose(ledger.principal[:, :2], [[30, 20], [0, 0], [0, 0.5]])
    assert_allclose(ledger.interest[2, :2], [0, 11])


def test_interest_coverage_diverts_just_enough():
    """(60 - 5) / 1.25 = 44 of interest is covered, which is that on 880."""
    terms = deal(Note("A", 885, 0.05, interest_coverage=1.25), senior_fee=0.005)
    ledger = run(loans(coupon=0.06), terms)
    check(ledger, diverted=[5, 0, 0], equity=[5.75, 11, 131], interest_coverage_failed=[[1, 0, 0]])
    assert_allclose(ledger.interest_coverage[0, :2], [55 / 44.25, 1.25])


def test_an_interest_cure_runs_through_the_ranks():
    """100 / 2.5 = 40 is covered, of 1 + 41: all of A, and 10 of B."""
    ledger = run(
        loans(coupon=0.1), deal(Note("A", 20, 0.05), Note("B", 410, 0.1, interest_coverage=2.5))
    )
    assert_allclose(ledger.principal[:, 0], [20, 10])


def test_a_call_waits_until_it_repays_every_note():
    pool, terms = (
        loans(coupon=0.05),
        deal(Note("A", 900, 0.05), maturity=4, call=2, sale_price=0.98),
    )
    ledger = run(pool, terms)
    check(
        ledger,
        sales=[0, 980, 0, 0],
        principal=[[0, 900, 0, 0]],
        equity=[5, 85, 0, 0],
        running=[1, 0, 0, 0],
    )
    ledger = run(pool.replace(amortization=0.2), terms.replace(sale_price=0.8))
    check(ledger, sales=[0, 0, 320, 0], principal=[[200, 200, 500, 0]], equity=[5, 5, 25, 0])
