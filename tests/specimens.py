"""Values and results of every kind. They use only what the first release had."""

import cdocore as cdo
from cdocore import cashflow, structural, synthetic
from cdocore.risk.display import Tabular
from helpers import COPULAS, HAMERLE, HAMERLE_STACK, MARKET, ROOT

SMALL = cdo.Pool.homogeneous(4, pd=0.2, horizon=1, recovery=0.4, correlation=0.3)
MANY = cdo.Pool.homogeneous(500, pd=0.2, horizon=1, recovery=0.4, correlation=0.1)
UNEVEN = SMALL.replace(notional=[1, 2**0.5, 3**0.5, 2], obligor=["a", "a", "b", "c"])
RANDOM_RECOVERY = SMALL.replace(recovery_std=0.2, recovery_correlation=0.3)
SECTORS = cdo.Pool(
    pd=0.2,
    horizon=1,
    recovery=0.4,
    loadings=[[0.4, 0.3, 0], [0.4, 0.3, 0], [0.4, 0, 0.3]],
    labels={"sector": ["Oil", "Oil", "Gas"]},
)
STACK = cdo.tranches([0, 0.1, 0.3, 1])
LAYER = cdo.SecondLayer([cdo.Holding(SMALL, STACK[1], 2)] * 2, bonds=SMALL)
DATES = synthetic.Schedule("2025-05-06", "6M", holidays=["2025-06-20"])
SMALL_METHODS = [
    cdo.Recursion(0.1),
    cdo.LargePool(),
    cdo.Granular(),
    cdo.MonteCarlo(40),
    cdo.MonteCarlo(40, importance_sampling=True),
]
DEAL_FILES = ["analyze", "clo", "inline", "price", "quotes", "sectors"]


def every_result(paths=5000):
    pool, stack, few = HAMERLE.replace(pd=0.15), HAMERLE_STACK, cdo.MonteCarlo(paths)
    analysis, shocked = cdo.analyze(pool, stack, MARKET), pool.replace(pd=0.2)
    swap, small = (
        {"maturity": 1, "rate": 0.03},
        cdo.Pool.homogeneous(10, pd=0.2, horizon=1, recovery=0.4, correlation=0.3),
    )
    deal = cashflow.Deal([cashflow.Note("A", 85), cashflow.Note("B", 8)], 5)
    notes = cashflow.simulate(pool, deal, method=few)
    firm, market = structural.Firm(100, 0.2, 0.8, debt=70), cdo.Market(0.03, risk_premium=0.06)
    rated = {"maturity": 5, "default_probability": [0.001, 0.05]}
    layer = cdo.SecondLayer([cdo.Holding(pool, stack[2], 1)] * 3)
    yield from (analysis, *(part for part in vars(analysis).values() if isinstance(part, Tabular)))
    yield from (notes, notes.ledger, notes.returns, cashflow.run(pool, deal, default_rate=0.05))
    yield cdo.arbitrage(HAMERLE, stack, MARKET, correlation=0.3)
    yield cdo.check_pool(ROOT / "examples" / "loans.csv")
    yield cdo.conditional_ratings(pool, stack)
    yield cdo.default_times(small, method=cdo.MonteCarlo(200))
    yield cdo.look_through(layer, cdo.tranches([0, 0.5, 1]))
    yield cdo.loss_correlation(pool, stack, shocked, stack)
    yield cdo.losses_by_state(pool, stack)
    yield cdo.required_subordination(pool, stack, shocked)
    yield cdo.risk_contributions(pool, stack, method=few)
    yield cdo.shock(pool, stack, shocked)
    yield cdo.size_tranches(pool, hit_probability=[0.01, 0.1])
    yield cdo.twin_correlation(pool, stack)
    yield cdo.uncertain_tranche_risk(pool, stack, pd_std=0.02)
    yield from (
        f(small, stack, **swap)
        for f in (synthetic.price, synthetic.name_deltas, synthetic.sensitivities)
    )
    yield from (f(small, **swap) for f in (synthetic.nth_to_default, synthetic.price_names))
    yield synthetic.spreads_by_correlation(small, stack, [0.1, 0.4], **swap)
    yield synthetic.calibrate(small, stack[:2], spread=[0.9, 0.9], **swap)
    yield structural.claims(firm, market, maturity=5)
    yield structural.debt_slice(firm, market, 0, 50, maturity=[1, 5])
    yield structural.survival(firm, market, [1, 5], maturity=5)
    yield structural.tranching_gains(firm, firm, market, **rated)
    yield structural.gain_sweep(firm, firm, market, beta=[0.5, 1], volatility=[0.15, 0.2], **rated)


def every_value():
    """Every public value, and what each reader of files gives."""
    files = ROOT / "tests" / "released" / "1"
    yield from (cdo.read_deal(files / f"{name}.toml") for name in DEAL_FILES)
    yield cdo.check_pool(files / "names.csv")
    yield from (*COPULAS, *SMALL_METHODS, cdo.MonteCarlo(tolerance=0.1), MARKET, *STACK)
    yield from (SMALL, UNEVEN, RANDOM_RECOVERY, SECTORS, LAYER, LAYER.holdings[0], DATES)
    yield cdo.HazardCurve([1, 3], [0.01, 0.02])
    yield cdo.DiscountCurve([1, 3], [0.03, 0.04])
    yield cdo.RatingScale(["A", "B"], [1, 5], [[0.001, 0.01], [0.02, 0.1]], measure="expected_loss")
    yield synthetic.BaseCorrelation([0.1, 0.3], [0.2, 0.3])
    yield from (structural.Firm(100, 0.2), structural.Merton(), structural.BlackCox(0.5))


def results_by_method():
    """Results that hold each method's distribution, under each copula and for each kind of pool."""
    recursion, large_pool, granular, simulation, importance = SMALL_METHODS
    gaussian, student, double_t = COPULAS
    for copula in COPULAS:
        for method in (recursion, simulation, importance):
            yield cdo.loss_distribution(SMALL, copula=copula, method=method)
        yield cdo.loss_distribution(SECTORS, copula=copula, method=simulation)
    # The large pool and the granular method refuse the Student t copula.
    for copula in (gaussian, double_t):
        for pool in (SMALL, RANDOM_RECOVERY, LAYER):
            yield cdo.loss_distribution(pool, copula=copula, method=large_pool)
    # The granular method's distribution is large, and has the same form under every copula.
    yield cdo.loss_distribution(MANY, method=granular)
    yield cdo.tranche_risk(MANY, STACK, copula=double_t, method=granular)
    for method in (recursion, simulation):
        for pool in (UNEVEN, RANDOM_RECOVERY, LAYER):
            yield cdo.loss_distribution(pool, method=method)
    yield cdo.analyze(SMALL, STACK, MARKET)
    yield cdo.analyze(LAYER, STACK, MARKET, copula=student, method=simulation)
    dated = {"maturity": DATES, "rate": cdo.DiscountCurve([1, 3], [0.03, 0.04])}
    for price in (synthetic.price, synthetic.name_deltas, synthetic.sensitivities):
        yield price(SMALL, STACK, **dated)
    yield synthetic.price_names(SMALL, **dated)
    yield synthetic.nth_to_default(SMALL, method=simulation, **dated)
    quoted = synthetic.price(SMALL, STACK[:2], **dated).par_spread
    yield synthetic.calibrate(SMALL, STACK[:2], spread=quoted, **dated)
