"""The rules of docs/waterfall.md in NumPy, vectorised over paths. It shares no code with the core.

It is the benchmark's baseline and the tests' second opinion. It takes one Gaussian factor, fixed
recoveries and notes of distinct ranks, and finds no rates of return.
"""

import numpy as np
from scipy import sparse, special

import cdocore as cdo

CHUNK = 4096  # paths at a time, so that their vectors stay in the cache


def period_rates(deal, coupon, floating):
    times = np.arange(round(deal.maturity * deal.payments_per_year) + 1) / deal.payments_per_year
    curve = (
        deal.rate
        if isinstance(deal.rate, cdo.DiscountCurve)
        else cdo.DiscountCurve([1], [deal.rate])
    )
    forward = curve.discount(times[:-1]) / curve.discount(times[1:]) - 1
    return np.maximum(np.c_[coupon] / deal.payments_per_year + np.c_[floating] * forward, 0)


class Loans:
    """What a default of each loan in each period takes from the schedule, as one table."""

    def __init__(self, pool, deal):
        self.pool, per_year = pool, deal.payments_per_year
        rates = period_rates(deal, pool.coupon, pool.floating)
        self.periods = rates.shape[1]
        t = np.arange(self.periods + 1)
        ends = np.full(len(pool), 1e9) if pool.maturity is None else pool.maturity
        left = np.maximum(1 - np.c_[pool.amortization] * t / per_year, 0) * (
            t / per_year < np.c_[ends] - 1e-9
        )
        balance = np.c_[pool.notional] * left * (1 - deal.prepayment_rate) ** (t / per_year)
        interest = np.pad(balance[:, :-1] * rates, [(0, 0), (1, 0)])
        par = np.c_[balance[:, 0], balance[:, :-1]]
        since, then = t[:, None] <= t, t[:, None] == t
        parts = balance[:, None] * since, interest[:, None] * since, par[:, None] * then
        self.table = np.concatenate([*parts, parts[2] * pool.recovery[:, None, None]], axis=-1)
        self.table = self.table.reshape(-1, 4 * len(t))
        self.scheduled = balance.sum(axis=0)[:, None], interest.sum(axis=0)[:, None]
        knots = np.append(0, pool.hazard.times[:-1])
        spans = np.minimum(t / per_year, np.c_[ends])[..., None] + 1e-200 - knots
        spans = np.clip(spans, 0, np.diff(knots, append=np.inf))
        curve = -np.expm1(-(spans * np.atleast_2d(pool.hazard.rates)[:, None]).sum(axis=-1))
        self.last = curve[:, -1]
        self.keys = (curve + 2 * np.c_[np.arange(len(pool))]).ravel()

    def draw(self, rng, market):
        """The path, and the row of the table, of each default."""
        loading = np.sqrt(self.pool.correlation, dtype=np.float32)
        latent = rng.standard_normal((len(market), len(self.pool)), dtype=np.float32)
        latent *= np.sqrt(1 - loading**2)
        latent += market[:, None] * loading
        path, loan = np.nonzero(latent < special.ndtri(self.last).astype(np.float32))
        uniform = np.clip(special.ndtr(latent[path, loan]), 1e-12, self.last[loan] * (1 - 1e-9))
        return path, np.searchsorted(self.keys, uniform + 2 * loan)

    def flows(self, paths, path, row):
        """Periods x paths: the performing par, interest, defaults and recoveries."""
        starts = np.searchsorted(path, np.arange(paths + 1))
        struck = sparse.csr_array((np.ones(len(row)), row, starts), (paths, len(self.table)))
        lost = np.ascontiguousarray((struck @ self.table).T).reshape(4, -1, paths)
        return self.scheduled[0] - lost[0], self.scheduled[1] - lost[1], lost[2], lost[3]


def take(pot, owed):
    """Pays in place."""
    paid = np.minimum(pot, owed)
    pot -= paid
    owed -= paid
    return paid


def waterfall(pool, deal, flows, bought_flows):
    """Each note's loss and whether it missed, as notes x paths; and the mean payments by period."""
    performing, interest, defaulted, recovered = flows
    notes, per_year, later = deal.notes, deal.payments_per_year, deal.reinvestment
    periods, paths = len(performing) - 1, performing.shape[1]
    rates = period_rates(deal, [n.coupon for n in notes], [n.floating for n in notes])
    lag, tiny = int(np.ceil(deal.recovery_lag * per_year - 1e-9)), 1e-11 * pool.total_notional
    balance = np.repeat(np.c_[[n.balance for n in notes]], paths, axis=1)
    due, deferred = np.zeros((2, len(notes), paths))
    missed = np.zeros(due.shape, dtype=bool)
    senior, junior, held = np.zeros((3, paths))
    hurdle = np.full(paths, deal.equity or max(pool.total_notional - balance[:, 0].sum(), 0.0))
    alive, bought, arriving = (
        np.ones(paths),
        np.zeros((periods + 1, paths)),
        np.zeros((periods + lag + 2, paths)),
    )
    arriving[max(lag, 1)] = recovered[0]
    means = {name: np.zeros((len(notes), periods)) for name in ("interest", "principal")}
    means["equity"] = np.zeros(periods)
    last_purchase = min(int(later.until * per_year + 1e-9), periods - 1) if later else 0
    bought_rates = period_rates(deal, [later.coupon], [later.floating])[0] if later else None

    for t in range(1, periods + 1):
        opening, closing = performing[t - 1] + held, performing[t]
        income, lost, regained = interest[t], defaulted[t], recovered[t]
        if cohorts := min(t - 1, last_purchase):
            ages = slice(t - 1, t - 1 - cohorts, -1)
            now, gone, back = (
                np.einsum("sp,sp->p", bought[1 : cohorts + 1], bought_flows[k][ages])
                for k in (0, 2, 3)
            )
            income, lost, regained = (
                income + (held - gone) * bought_rates[t - 1],
                lost + gone,
                regained + back,
            )
            held, closing = now, closing + now
        arriving[t + lag] += regained
        pending = arriving[t + 1 : t + lag + 1].sum(axis=0)
        cash = alive * (opening - closing - lost + arriving[t])
        income, rate = alive * income, rates[:, t - 1 : t]
        senior += deal.senior_fee / per_year * alive * opening
        junior += deal.subordinated_fee / per_year * alive * opening
        due += (balance + due) * rate
        interest_before, balance_before = due.copy(), balance.copy()

        proceeds = 0.0
        if t == periods or (deal.call and t >= deal.call * per_year - 1e-9):
            proceeds = income + cash + alive * (deal.sale_price * closing + pending)
            ends = (t == periods) | (proceeds >= senior + (balance + due).sum(axis=0) - tiny)
            alive, proceeds = alive * ~ends, proceeds * ends
            income, cash = income * alive, cash * alive
        assets, cover = closing + pending, np.maximum(income - senior, 0)

        def cure(pot, k, spends_par, assets=assets, cash=cash, cover=cover, rate=rate, due=due):
            note, needed = notes[k], 0.0
            if note.overcollateralization:
                gap = note.overcollateralization * balance[: k + 1].sum(axis=0) - assets - cash
                needed = np.maximum(gap, 0) / (note.overcollateralization - spends_par)
            if note.interest_coverage:
                owed = balance[: k + 1] * rate[: k + 1]
                gap = owed.sum(axis=0) - cover / note.interest_coverage
                if (gap * pot).max() > 0:
                    part = np.clip(
                        (gap - np.cumsum(owed, axis=0) + owed) / np.maximum(owed, 1e-99), 0, 1
                    )
                    needed = np.maximum(needed, (part * balance[: k + 1]).sum(axis=0))
            if np.any(needed):
                budget = np.minimum(pot, needed)
                pot -= budget
                for j in range(k + 1):
                    take(budget, balance[j])
                    if spends_par and j < k and notes[j].deferrable:
                        take(budget, due[j])
                pot += budget

        take(income, senior)
        for k, note in enumerate(notes):
            take(income, due[k])
            cure(income, k, 0)
            if note.deferrable:
                np.minimum(deferred[k], balance[k], out=deferred[k])
                balance[k] -= take(income, deferred[k])
        take(income, junior)
        take(cash, senior)
        for k, note in enumerate(notes):
            if not note.deferrable:
                take(cash, due[k])
            cure(cash, k, 1)
        if t <= last_purchase:
            bought[t] = cash / later.price
            held, cash = held + bought[t], 0.0
        cash = cash + proceeds + np.zeros(paths)
        take(cash, senior)
        for k in range(len(notes)):
            take(cash, due[k])
            take(cash, balance[k])
        take(cash, junior)
        rest = income + cash
        hurdle *= (1 + deal.incentive_hurdle) ** (1 / per_year)
        means["equity"][t - 1] = (take(rest, hurdle) + rest * (1 - deal.incentive_fee)).mean()
        means["interest"][:, t - 1] = (interest_before - due).mean(axis=1)
        means["principal"][:, t - 1] = (balance_before - balance).mean(axis=1)
        for k, note in enumerate(notes):
            if note.deferrable:
                deferred[k] = np.minimum(deferred[k], balance[k]) + due[k]
                balance[k] += due[k]
                due[k] = 0
            else:
                missed[k] |= due[k] > tiny
    unpaid = (balance + due) * (balance + due > tiny)
    loss = unpaid / np.c_[[n.balance for n in notes]] / np.prod(1 + rates, axis=1, keepdims=True)
    return loss, missed | (unpaid > 0), means


def simulate(pool, deal, paths, seed=0):
    """Notes x paths of losses and of misses, and chunks x periods of the equity's mean cash."""
    rng, later = np.random.Generator(np.random.SFC64(seed)), deal.reinvestment
    books = [Loans(pool, deal)]
    if later:
        names = ("maturity", "hazard", "recovery", "correlation")
        terms = {name: getattr(later, name) for name in names}
        books.append(
            Loans(
                cdo.Pool.homogeneous(later.names, notional=1 / later.names, horizon=1, **terms),
                deal,
            )
        )
    parts = []
    for _ in range(paths // CHUNK):
        market = rng.standard_normal(CHUNK, dtype=np.float32)
        flows = [book.flows(CHUNK, *book.draw(rng, market)) for book in books]
        parts.append(waterfall(pool, deal, flows[0], flows[-1]))
    losses, misses, means = zip(*parts, strict=True)
    return np.hstack(losses), np.hstack(misses), np.array([mean["equity"] for mean in means])
