"""Deals from TOML files; docs/deal-files.md describes them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cdocore.cashflow.deal import Deal
from cdocore.io.deal_file.document import Document
from cdocore.io.deal_file.inputs import Inputs
from cdocore.io.deal_file.settings import METHOD_KEYS
from cdocore.io.tables.reading_log import ReadingLog
from cdocore.io.tables.text import checked_path, naming
from cdocore.methods.choice import FOR_CASH_FLOWS, choose
from cdocore.methods.interface import Method
from cdocore.methods.pool_model import PoolModel
from cdocore.model.copulas import Copula
from cdocore.model.market import Market
from cdocore.model.pool import Pool
from cdocore.model.ratings import RatingScale
from cdocore.model.saving import Saved
from cdocore.model.tranche import Tranche


@dataclass(frozen=True)
class DealFile(Saved):
    """What a deal file holds, as the arguments of the analyses; None or empty where it is silent.

    Attributes:
        market: Its rate is that of any curve at the pool's horizon.
        swap: The keywords that the functions of `cdocore.synthetic` share.
        position: Those that prices and sensitivities take too: coupon, notional, base correlation.
        quotes: Those that ``calibrate`` takes too.
    """

    pool: Pool
    stack: Sequence[Tranche] | None
    market: Market
    scale: RatingScale | None
    copula: Copula
    method: Method | None
    deal: Deal | None
    swap: dict[str, Any]
    position: dict[str, Any]
    quotes: dict[str, Any]


def spared_by(document: Document) -> tuple[str, ...]:
    """Quotes and base correlations take the place of the pool's correlation."""
    return ("correlation",) * bool(
        document["swap"].keys() & {"base_correlation", "quotes", "spread"}
    )


def contents(inputs: Inputs) -> DealFile:
    document = inputs.document
    deal = inputs.deal if "cashflow" in document.sections else None
    swap = inputs.swap if "swap" in document.sections else None
    method = None
    if deal is not None:
        method = inputs.method(lambda: FOR_CASH_FLOWS, sampled=True)
    elif document["model"].keys() & METHOD_KEYS:
        method = inputs.method(lambda: choose(PoolModel.of(inputs.pool, inputs.copula), None))
    tranched = "tranches" in document.sections or "quotes" in document["swap"]
    with naming(document.path):
        quotes = swap.quotes() if swap and swap.has_quotes else {}
    return DealFile(
        pool=inputs.pool,
        stack=inputs.stack(method) if tranched else None,
        market=inputs.market(inputs.pool.horizon),
        scale=inputs.scale,
        copula=inputs.copula,
        method=method,
        deal=deal,
        swap=swap.terms if swap else {},
        position=swap.position if swap else {},
        quotes=quotes,
    )


def read_deal(path: str | os.PathLike[str]) -> DealFile:
    """Reads a TOML deal file that has a pool. Files that it names lie beside it."""
    log = ReadingLog()
    document = Document.read(checked_path(path), log)
    found = contents(Inputs(document, log, spared_by(document)))
    log.issue_warnings(path)
    return found
