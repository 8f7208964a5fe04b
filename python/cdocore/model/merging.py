"""Merges several pools into one list of names, for second-layer pools and pairs of deals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdocore.model import limits
from cdocore.model.arrays import Floats, Integers, Labels
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.pool import Pool
from cdocore.model.pool_fields import LOAN_TERMS
from cdocore.model.saving import Saved
from cdocore.model.tranche import Tranche


@dataclass(frozen=True)
class Holdings(Saved):
    """The tranches that are held, with one entry each in every array.

    An output is the loss of one deal. Each tranche lies on the inner pool with the index `pool`,
    and adds its loss rate times `weight` to the deal with the index `output`.
    """

    pool: Integers
    output: Integers
    attachment: Floats
    detachment: Floats
    weight: Floats


@dataclass(frozen=True)
class Structure:
    """Inner pools and what is held of them."""

    names: Pool  # each notional is a fraction of its inner pool
    inner: Integers  # for each name, its inner pool
    holdings: Holdings
    # Whether two deals have an obligor in common.
    outputs_overlap: bool


def merged(pools: Sequence[Pool], **changes: Any) -> Pool:
    """The names of all the pools, in order."""
    first = pools[0]
    widest = max(pools, key=lambda pool: pool.loadings.shape[1])
    width = widest.loadings.shape[1]
    for pool in pools:
        if pool.horizon != first.horizon:
            raise InputError(
                f"the pools have horizons of {first.horizon:g} and {pool.horizon:g} years; they "
                "must have the same one"
            )
        same = np.array_equal(pool.factor_correlation, widest.factor_correlation)  # type: ignore[arg-type]
        if pool.loadings.shape[1] > 1 and (pool.loadings.shape[1] != width or not same):
            raise InputError(
                "the pools have different factors; each must have the market alone, or the same "
                "factors as the others"
            )

    def column(name: str) -> Floats:
        return np.concatenate([getattr(pool, name) for pool in pools])

    knots = np.unique(np.concatenate([pool.hazard.times for pool in pools]))
    count = sum(map(len, pools))
    limits.LOADINGS.check(count * width, "the pools together have")
    limits.NAME_DATES.check(count * len(knots), "the pools' curves together have")
    arguments: dict[str, Any] = {
        name: column(name)
        for name in ("notional", "recovery", "recovery_std", "recovery_correlation", *LOAN_TERMS)
    }
    arguments["loadings"] = np.vstack(
        [np.pad(pool.loadings, [(0, 0), (0, width - pool.loadings.shape[1])]) for pool in pools]
    )
    if any(pool.maturity is not None for pool in pools):
        # Names without a maturity get 200 years, the longest time that is allowed.
        ends = [np.full(len(p), 200.0) if p.maturity is None else p.maturity for p in pools]
        arguments["maturity"] = np.concatenate(ends)
    rates = np.vstack(
        [np.broadcast_to(p.hazard._rates_at(knots), (len(p), len(knots))) for p in pools]
    )
    arguments["obligor"] = _obligors(pools, [""] * len(pools))
    return Pool(
        horizon=first.horizon,
        hazard=HazardCurve(knots, rates),
        factor_correlation=widest.factor_correlation,
        **(arguments | changes),
    )


def _obligors(pools: Sequence[Pool], prefixes: Sequence[str]) -> Labels | None:
    """The obligors of all the pools' names, or None if no pool has any. Obligors under different
    prefixes stay apart, and so does each name of a pool without obligors."""
    if all(pool.obligor is None for pool in pools):
        return None
    parts = [
        np.char.add(f"pool {k}, name ", np.arange(len(pool)).astype(np.str_))
        if pool.obligor is None
        else np.char.add(prefix, pool.obligor)
        for k, (pool, prefix) in enumerate(zip(pools, prefixes, strict=True))
    ]
    return np.concatenate(parts)


def flatten(sides: Sequence[Sequence[tuple[Pool, Tranche, float]]], apart: bool) -> Structure:
    """The structure of one or two deals, each of which is a list of (pool, tranche, notional).

    Each deal becomes one output. If `apart`, the deals share no obligor, whatever their labels.
    """
    pools: list[Pool] = []
    prefixes: list[str] = []
    rows = []
    for output, side in enumerate(sides):
        prefix = f"deal {output}, " * apart
        total = sum(notional for *_, notional in side)
        for pool, tranche, notional in side:
            # Equal pools with the same obligors are one inner pool, so they share their random
            # recoveries as well as their defaults.
            seen = zip(pools, prefixes, strict=True) if pool.obligor is not None else ()
            place = next((k for k, old in enumerate(seen) if old == (pool, prefix)), len(pools))
            if place == len(pools):
                pools.append(pool)
                prefixes.append(prefix)
            rows.append((place, output, tranche.attachment, tranche.detachment, notional / total))
    limits.NAMES.check(sum(map(len, pools)), "the pools together have")
    _refuse_unclear_overlap(pools, prefixes)
    table = np.array(rows)
    holdings = Holdings(table[:, 0].astype(np.intp), table[:, 1].astype(np.intp), *table[:, 2:].T)
    inner = np.repeat(np.arange(len(pools)), [len(pool) for pool in pools])
    fractions = np.concatenate([pool.notional / pool.total_notional for pool in pools])
    obligor = _obligors(pools, prefixes)
    try:
        names = merged(pools, notional=fractions, obligor=obligor)
    except InputError as error:
        raise InputError(f"the pools do not fit together: {error}") from None
    overlap = False
    if obligor is not None and len(sides) > 1:
        held = [
            np.isin(inner, holdings.pool[holdings.output == k]) & (fractions > 0) for k in (0, 1)
        ]
        overlap = bool(np.isin(obligor[held[0]], obligor[held[1]]).any())
    return Structure(names, inner, holdings, overlap)


def _refuse_unclear_overlap(pools: Sequence[Pool], prefixes: Sequence[str]) -> None:
    """Refuses an id that is in several pools, if one of them has no obligors to say whether it is
    the same name."""
    seen: Counter[tuple[str, str]] = Counter()
    unclear: set[tuple[str, str]] = set()
    for pool, prefix in zip(pools, prefixes, strict=True):
        ids = {(prefix, name) for name in ([] if pool.ids is None else pool.ids.tolist())}
        seen.update(ids)
        unclear |= ids if pool.obligor is None else set()
    for _, name in sorted(key for key in unclear if seen[key] > 1)[:1]:
        raise InputError(
            f"the id {name!r} is in several pools, and it is unclear whether that is one name. If "
            "so, use pool.replace(obligor=pool.ids); if not, pool.replace(ids=None)"
        )
