"""What the headings of a file mean."""

import re
from dataclasses import dataclass
from typing import TypeAlias

# Within a role, earlier synonyms win where a choice is harmless.
_SYNONYMS = {
    "ids": "id, loan id, asset id, name id, facility id, ticker, isin, cusip, name, loan, asset, "
    "loan name, asset name, security, reference entity, entity, company, number, loan number, loan "
    "no",
    "obligor": "obligor, obligor id, obligor name, borrower, borrower id, borrower name, issuer, "
    "issuer id, issuer name",
    "notional": "notional, notional amount, ead, exposure, exposure at default, balance, "
    "current balance, par, par amount, principal, amount, face value, nominal, size, weight, "
    "commitment, outstanding, principal balance, outstanding balance, par value, loan amount, "
    "exposure amount, current par",
    "pd": "pd, default probability, probability of default, default prob, prob default, "
    "cumulative pd, cumulative default probability, prob of default",
    "hazard": "hazard, hazard rate, intensity, default intensity",
    "spread": "spread, cds, cds spread, credit spread, par spread",
    "upfront": "upfront, points upfront, upfront points",
    "rating": "rating, credit rating, sp rating, s p rating, moodys rating, fitch rating, "
    "agency rating",
    "recovery": "recovery, recovery rate, rr, recovery mean, mean recovery",
    "lgd": "lgd, loss given default, severity",
    "recovery_std": "recovery std, recovery sd, recovery stdev, lgd std, lgd sd, lgd stdev",
    "recovery_correlation": "recovery correlation",
    "correlation": "correlation, asset correlation, corr, rho",
    "maturity": "maturity, maturity years, years to maturity, maturity date, remaining term, "
    "months to maturity, maturity months",
    "coupon": "coupon, coupon rate, interest rate",
    "margin": "margin, floating margin",
    "floating": "floating, rate type, coupon type, fixed floating, fixed or floating",
    "amortization": "amortization, amortisation, amortization rate, amortisation rate",
    "defaulted": "defaulted, in default",
}
_CURVES = {
    "time": "tenor, maturity, term, time, years, year, maturity years, tenor years, months",
    "rate": "zero rate, rate, zero, yield, spot rate",
    "discount": "discount factor, df, discount",
}
_QUOTES = {
    "attachment": "attachment, attachment point, attach, lower",
    "detachment": "detachment, detachment point, detach, upper",
    "tranche": "tranche",
    "spread": "spread, running, running spread, coupon, premium",
    "upfront": _SYNONYMS["upfront"],
}
Roles: TypeAlias = dict[str, tuple[str, int]]


def _roles(synonyms: dict[str, str]) -> Roles:
    return {
        synonym.replace(" ", ""): (role, rank)
        for role, listed in synonyms.items()
        for rank, synonym in enumerate(listed.split(", "))
    }


POOLS, CURVES, QUOTES = map(_roles, (_SYNONYMS, _CURVES, _QUOTES))
BY_TENOR = ("pd", "hazard", "spread")
DEFAULT_RISK = (*BY_TENOR, "rating")
_UNITS = {"%": "%", "pct": "%", "percent": "%", "bp": "bp", "bps": "bp"}
_FILLERS = {"in", "usd", "eur", "gbp", "jpy", "chf"}
_TENOR = re.compile(r"(\d+(?:\.\d+)?)[ _-]?(y|yrs?|years?|m|months?)(?![a-z])")


@dataclass(frozen=True)
class Heading:
    text: str
    role: str | None = None  # None for a column of labels
    rank: int = 0  # among the synonyms; below 0 if the user chose the column
    unit: str | None = None
    tenor: float | None = None  # in years
    bare: bool = False  # a tenor and nothing else, as over CDS quotes
    settled: bool = False  # whether the user gave the unit

    @property
    def meaning(self) -> str:
        words = {"pd": "default probability", "ids": "id", "lgd": "loss given default"}
        tenor = "" if self.tenor is None else f", {self.tenor:.4g}Y"
        return words.get(self.role or "", self.role or "label").replace("_", " ") + tenor


def _without_tenor(text: str) -> tuple[str, float | None]:
    lowered = re.sub(r"\b(annual|one[ -]year|p\.a|per annum)\b", "1y", text.casefold())
    if not (match := _TENOR.search(lowered)):
        return lowered, None
    return lowered.replace(match.group(), " "), float(match[1]) / (12 if match[2][0] == "m" else 1)


def tenor_in(text: str) -> float | None:
    return _without_tenor(text[:200])[1]


def understand(text: str, roles: Roles = POOLS) -> Heading:
    lowered, tenor = _without_tenor(text)
    words = re.findall(r"[^\W_]+|%", lowered)
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    unit = "months" if {"month", "months"} & set(words) else unit
    words = [word for word in words if word not in _UNITS and word not in _FILLERS]
    if tenor is not None and not words:
        return Heading(text, "spread", 0, unit, tenor, bare=True)
    if (words and re.fullmatch(r"(factor)?loading\d*", words[0])) or words[:2] == [
        "factor",
        "loading",
    ]:
        return Heading(text, "loadings", 0, unit)
    role, rank = roles.get("".join(words), (None, 0))
    if role is None and unit == "months":
        role, rank = roles.get(
            "".join(word for word in words if not word.startswith("month")), (None, 0)
        )
        role = role if role in ("maturity", "time") else None
    if role is None or (tenor is not None and role not in (*BY_TENOR, "upfront")):
        return Heading(text, unit=unit)
    return Heading(text, role, rank, unit, tenor)


def maturity_heading(text: str) -> Heading:
    """A heading of a rating scale, where a plain number is a maturity in years."""
    plain = r"^(?:year\s*)?(\d+)(?:[.,](\d+))?(?![\d.,]|\s*[ym])"
    heading = understand(re.sub(plain, r"\1.\g<2>0y", text.casefold()))
    role = "value" if heading.tenor is not None else "rating" if heading.role == "rating" else None
    return Heading(text, role, 0, heading.unit, heading.tenor)


def suggested(text: str) -> set[str]:
    """The roles that single words of a heading usually mean."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    return {POOLS[word][0] for word in words if word in POOLS}
