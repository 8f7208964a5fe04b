"""One result of every kind."""

import cdocore as cdo
from cdocore import cashflow, structural, synthetic
from cdocore.risk.display import Tabular
from helpers import HAMERLE, HAMERLE_STACK, MARKET, ROOT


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
