"""The columns of each kind of file, and the words that head them."""

from cdocore.io.tables.headings import BY_TENOR, Role, Vocabulary

_OF_LOAN = "loan facility asset position account obligor borrower issuer entity "
_ESTIMATE = _OF_LOAN + "estimated estimate assumed assumption expected model final internal "
_ESTIMATE += "predicted average mean regulatory basel irb airb ttc pit through cycle "
_NAMING = "id name number code reference unique "
_OF_TIME = "year month week day m date "

_DATE = Role(
    "",
    "date, asof, report date, report period, report month, snapshot, cutoff, observation date",
    "date data valuation business month quarter end period time curve quote trade",
)
_RATING = Role(
    "rating, credit rating, sp rating, s p rating, moodys rating, fitch rating, agency rating",
    "grade, cfr, pdr, moodys, sp, fitch",
    _OF_LOAN + "credit agency risk internal external composite warf corporate family long term "
    "lt issue class category default probability adjusted final dp",
)
_PD = Role(
    "pd, default probability, probability of default, default prob, prob default, "
    "cumulative pd, cumulative default probability, prob of default",
    "cumulative default rate, cpd",
    _ESTIMATE + "cumulative rate implied risk neutral point time",
    "default, edf, lifetime pd",
)
_UPFRONT = "upfront, points upfront, upfront points"

POOLS = Vocabulary(
    {
        "pd": _PD,
        "hazard": Role("hazard, hazard rate, intensity, default intensity", "", _ESTIMATE + "rate"),
        "spread": Role(
            "spread, cds, cds spread, credit spread, par spread",
            neutral="par credit quoted market quote senior",
            hints="oas",
        ),
        "upfront": Role(_UPFRONT, neutral="point cds clean"),
        "rating": _RATING,
        "recovery": Role(
            "recovery, recovery rate, rr, recovery mean, mean recovery", "", _ESTIMATE + "rate cds"
        ),
        "lgd": Role("lgd, loss given default, severity", "", _ESTIMATE + "rate loss"),
        "recovery_std": Role(
            "recovery std, recovery sd, recovery stdev, lgd std, lgd sd, lgd stdev",
            "recovery standard deviation, lgd standard deviation",
            "rate dev",
        ),
        "recovery_correlation": Role("recovery correlation", "lgd correlation", "rate"),
        "correlation": Role("correlation, asset correlation, corr, rho", "", _ESTIMATE),
        "loadings": Role(""),
        "notional": Role(
            "ead, exposure at default, exposure, exposure amount, notional, notional amount, "
            "current balance, outstanding, outstanding balance, principal balance, current par, "
            "balance, par, par amount, par value, principal, face value, nominal, size, weight, "
            "amount, loan amount, commitment",
            "drawn, upb, funded, current face, carrying amount, carrying value, book value",
            _OF_LOAN + "face unpaid remaining credit gross portfolio on sheet actual ending "
            "closing post ccf",
        ),
        "undrawn": Role(
            "",
            "undrawn, off balance, off balance exposure",
            _OF_LOAN + "amount balance commitment limit exposure sheet",
        ),
        "limit": Role("", "limit, commitment amount", _OF_LOAN + "amount credit size approved"),
        "ccf": Role("", "ccf, conversion factor, leq, ugd", _ESTIMATE + "credit"),
        "maturity": Role(
            "maturity, maturity years, years to maturity, maturity date, remaining term, "
            "months to maturity, maturity months, remaining term months, maturity in years, "
            "maturity in months, remaining term in months",
            "remaining year, remaining month, remaining life, remaining tenor, ttm",
            _OF_LOAN + _OF_TIME + "remaining time term final legal stated contractual effective",
            "term, life, wal, expiry, tenor, end date, due date, termination, legal final",
        ),
        "tenor": Role("", "tenor", _OF_TIME + "cds"),
        "coupon": Role("coupon, coupon rate, interest rate", "", _OF_LOAN + "rate fixed"),
        "margin": Role("margin, floating margin", "", _OF_LOAN + "floating interest rate spread"),
        "floating": Role(
            "floating, rate type, coupon type, fixed floating, fixed or floating",
            neutral="interest is flag rate fixed or",
        ),
        "amortization": Role(
            "amortization, amortisation, amortization rate, amortisation rate", neutral="rate"
        ),
        "defaulted": Role(
            "defaulted, in default",
            "default, npl, npe, nonperforming, nonaccrual, impaired, charged off",
            _OF_LOAN + "is has flag flg indicator status obligation yn yes number or credit",
        ),
        "status": Role(
            "",
            "status, stage, performing, active, dpd, day past due, arrears, day overdue, "
            "delinquency, default date",
            _OF_LOAN + "is flag ifrs 9 payment performance credit impairment day month bucket",
        ),
        "currency": Role("", "currency", _OF_LOAN + "code"),
        "date": _DATE,
        "obligor": Role(
            "obligor, obligor id, obligor name, borrower, borrower id, borrower name, issuer, "
            "issuer id, issuer name",
            neutral=_NAMING + "legal",
            hints="counterparty, customer, client, debtor, loantaker",
            names=True,
        ),
        "ids": Role(
            "id, loan id, asset id, name id, facility id, ticker, isin, cusip, name, loan, asset, "
            "loan name, asset name, security, reference entity, entity, company, number, "
            "loan number, loan no",
            "facility name, facility number, account number, exposure id",
            _NAMING + "facility account position contract instrument bond",
            names=True,
        ),
    },
    needed=(*BY_TENOR, "rating"),
    by_tenor=(*BY_TENOR, "upfront"),
    bare="spread",
)

_OF_RATE = "rate yield curve market interest compounded compounding continuous continuously cc "
_OF_RATE += (
    "semiannual quarterly act actual 30 360 365 sr sofr estr sonia treasury government last quote "
)
CURVES = Vocabulary(
    {
        "time": Role(
            "tenor, maturity, term, time, years, year, maturity years, tenor years, months",
            "day, week, pillar, period, ttm, t, end date",
            _OF_TIME + "frac",
        ),
        "discount": Role("discount factor, df, discount", "zero price", "factor coupon ois"),
        "par": Role("", "par, swap, ois, par rate, swap rate, market rate, fixed rate", _OF_RATE),
        "rate": Role(
            "zero rate, rate, zero, yield, spot rate",
            "spot, zc, discount rate",
            _OF_RATE + "coupon ois swap",
        ),
        "forward": Role("", "forward, fwd, forward rate", _OF_RATE),
        "unit": Role("", "unit", "term tenor time"),
        "date": _DATE,
    },
    needed=("rate", "discount", "par"),
    by_tenor=("rate", "discount", "par", "forward"),
    bare="rate",
    sides=True,
    numbers=True,
)

_OF_TRANCHE = "tranche equity mezz mezzanine junior senior super index last market quote quoted "
QUOTES = Vocabulary(
    {
        "attachment": Role(
            "attachment, attachment point, attach, lower",
            "k 1, low, from, ap",
            "tranche point strike",
        ),
        "detachment": Role(
            "detachment, detachment point, detach, upper",
            "k 2, high, to, dp",
            "tranche point strike",
        ),
        "tranche": Role("tranche", neutral="name range label"),
        "upfront": Role(_UPFRONT, "point", _OF_TRANCHE + "fee premium payment clean"),
        "spread": Role(
            "spread, running, running spread, coupon, premium",
            "fixed rate",
            _OF_TRANCHE + "par fixed rate standard fair breakeven",
        ),
        "price": Role("", "price, px", _OF_TRANCHE + "clean"),
        "quote": Role("", "quote, level", _OF_TRANCHE),
        "kind": Role("", "type, unit, convention", "quote quoting"),
        "tenor": Role("", "tenor, maturity, term", _OF_TIME),
        "date": _DATE,
    },
    needed=("spread", "upfront", "price", "quote"),
    by_tenor=("spread", "upfront", "price", "quote"),
    bare="quote",
    sides=True,
    spans=True,
)

SCALES = Vocabulary(
    {
        "rating": _RATING,
        "pd": Role(_PD.usual, f"{_PD.phrases}, default rate, loss, el", f"{_PD.neutral} idealized"),
        "tenor": Role("", "tenor, maturity, term, year, month, horizon", _OF_TIME + "time"),
    },
    needed=("rating",),
    by_tenor=("pd",),
    bare="pd",
    numbers=True,
)
