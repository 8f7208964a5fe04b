"""A pool's default risk from a file's probabilities, hazards, spreads or ratings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from cdocore.io.pool_file.filling import by_origin, filler, keyword, say_filled
from cdocore.io.pool_file.rating_names import IN_DEFAULT, are_agency_ratings, on_scale
from cdocore.io.tables.column import Column
from cdocore.io.tables.headings import WORDED
from cdocore.io.tables.overrides import TENORS
from cdocore.io.tables.spreads import spreads_of
from cdocore.io.tables.table import Table
from cdocore.io.tables.vocabularies import POOLS
from cdocore.model import checks
from cdocore.model.arrays import Flags, Floats, distinct_rows
from cdocore.model.curves import AT_ONCE, HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.ratings import RatingScale
from cdocore.synthetic.bootstrap import bootstrap_hazard
from cdocore.synthetic.schedule import Maturity, Schedule

#: Some of the rows, and for those either probabilities of default by the horizon, or curves.
_Part = tuple[Flags, Floats | HazardCurve]


def agency_of(scale: RatingScale | None) -> str:
    """The word in the headings of the agency whose scale it is."""
    name = "" if scale is None else scale.name.lower()
    return "moodys" if name.startswith("moody") else "sp" if name.startswith(("sp-", "sp_")) else ""


@dataclass(frozen=True)
class DefaultRisk:
    """Reads each loan's default risk. The `recovery` of a loan is its obligor's average, so that
    spreads and expected losses give all loans of one obligor the same hazard."""

    table: Table
    horizon: float
    recovery: Floats
    defaulted: Flags
    given: dict[str, Any]

    def argument(self) -> dict[str, Any]:
        """The `Pool` argument. The best measure in the file comes first; for the rows that lack
        it, the ratings on a scale, and then the keyword."""
        table, given = self.table, self.given
        if "rate" not in given and {"trade_date", "holidays"} & given.keys():
            raise InputError(
                "trade_date and holidays are for bootstrapping spreads, which needs a rate"
            )
        present = [role for role in POOLS.needed if table.with_role(role)]
        role = min(present, key=lambda r: not table.with_role(r)[0].heading.chosen, default=None)
        rated = "rating" in present and "scale" in given
        groups = [] if role in (None, "rating") else by_origin(table, role or "")
        parts: list[_Part] = []
        lacking = ~self.defaulted
        for group in groups:
            more = rated or "pd" in given or group is not groups[-1]
            parts += self._measured(self._by_tenor(group), lacking, more)
            lacking = lacking & ~np.any([rows for rows, _ in parts], axis=0)
        if rated and (lacking.any() or not groups):
            parts += self._rated(lacking)
            from_ratings = lacking & np.any([rows for rows, _ in parts], axis=0)
            if groups and not groups[-1][0].heading.origin and from_ratings.any():
                say_filled(table, role or "", from_ratings, "the rating")
            lacking = lacking & ~from_ratings
        if "pd" in given:
            self._say_keyword(groups[0][0] if groups else None, rated, lacking)
            parts.append((lacking, keyword(table, "pd", given["pd"])[lacking]))
        elif not groups and not rated:
            self._refuse()
        elif lacking.any() and not table.faults:
            groups[-1][0].require(~lacking, f"a number; {filler(table, 'pd')} fills the gaps")
        return self._combined([*parts, (self.defaulted, np.ones(self.defaulted.sum()))])

    def _say_keyword(self, column: Column | None, rated: bool, lacking: Flags) -> None:
        table = self.table
        rating = next(iter(table.with_role("rating")), None)
        if (source := column or (rating if rated else None)) and lacking.any():
            say_filled(table, "default risk", lacking, "the pd given")
        elif source and not np.any(source.faulty):
            table.log.warn(
                f"the file has its own default risk, so the pd given was not used; to use it, "
                f"leave the column out with {source.as_role('label')}"
            )
        elif rating and not source:
            table.log.warn(
                f"all names have the pd given, and {rating.name!r} was not used; to use it, give "
                f"{self._scales()}, and otherwise {rating.as_role('label')}"
            )

    def _scales(self) -> str:
        """Advice on a scale for each of the file's ratings, by their agency or their letters."""
        names = set()
        for column in self.table.with_role("rating"):
            lettered = column.where(re.compile(r"[ABC](a|\d)").match).mean() > 0.5
            names.add("moodys-idealized" if lettered or column.heading.has("moodys") else "sp-2024")
        return " or ".join(self.table.log.option("scale", name) for name in sorted(names))

    def _refuse(self) -> None:
        table, ratings = self.table, self.table.with_role("rating")
        if any(map(are_agency_ratings, ratings)):
            table.fault(f"has ratings but no PD; give their scale, such as {self._scales()}")
            return
        fitting = [
            column
            for column in table.columns
            if column.name
            and column.heading.role in (None, "defaulted")
            and not column.used
            and len(sizes := column.numbers()[0][~column.missing])
            and (column.heading.near & {"pd"} or ((sizes > 0) & (sizes < 1)).all())
        ]
        fitting.sort(key=lambda column: "pd" not in column.heading.near)
        ways = [f"if {c.name!r} is the PD, use {c.as_role('pd')}" for c in fitting[:1]]
        ways += [f"{'or ' * len(ways)}give one for all names, as in {filler(table, 'pd')}"]
        table.fault(
            "has no PD column, nor any of hazards, spreads or agency ratings, among the headings "
            f"{table.listed()}; {'; '.join(ways)}; or a lookup table of PD by grade"
        )

    def _by_tenor(self, columns: list[Column]) -> list[Column]:
        """One column without a tenor, or one for each tenor, shortest first."""
        table = self.table
        dated = [column for column in columns if column.heading.tenor is not None]
        plain = [column for column in columns if column not in dated]
        if (
            plain
            and (best := table.best([c for c in columns if c in (*plain, *dated[:1])])) in plain
        ):
            return [best]
        found = []
        for tenor in sorted({column.heading.tenor or 0 for column in dated}):
            same = [column for column in dated if column.heading.tenor == tenor]
            if tenor == 0:
                raise InputError(f"column {same[0].name!r} has a tenor of zero; remove it")
            if len(same) > 1 and same[1].heading.rank < WORDED:
                raise InputError(
                    f"columns {same[0].name!r} and {same[1].name!r} have the same tenor; leave one "
                    f"out, as in {same[1].as_role('label')}"
                )
            found.append(table.best(same) or same[0])
        return found

    def _measured(self, columns: list[Column], needed: Flags, more: bool) -> list[_Part]:
        """The default risk of those needed rows that have a figure in these columns.

        With `more`, the other rows are left to a later source.
        """
        table, first = self.table, columns[0]
        tenors = [column.heading.tenor or self.horizon for column in columns]
        gaps, fill = ~needed | more | (len(columns) > 1), filler(table, "pd")
        if not needed.any() and first.heading.origin:
            table.log.warn(f"the file has its own default risk, so {first.name!r} was not used")
        if first.heading.role == "spread":
            return self._from_spreads(columns, tenors, needed, gaps)
        allowed = checks.FRACTION if first.heading.role == "pd" else checks.NOT_NEGATIVE
        values = np.column_stack([c.checked(allowed, gaps, filler=fill) for c in columns])
        if first.heading.role == "hazard":
            return self._by_pattern(
                values, tenors, needed, lambda rows, k, t: HazardCurve(t, values[rows][:, k])
            )
        if first.heading.tenor is None and self.horizon != 1:
            table.log.note(
                f"column {first.name!r} was read as probabilities of default within "
                f"{self.horizon:g} years; if they are for one year, use {first.as_role('pd 1y')}"
            )
        if tenors == [self.horizon]:
            rows = needed & ~np.isnan(values[:, 0])
            return [(rows, values[rows, 0])]
        highest = np.zeros(len(table))
        for column, own in zip(columns, values.T, strict=True):
            column.require(~(own < highest), "at least that of the tenor before")
            highest = np.where(column.faulty, highest, np.fmax(highest, own))
        return self._by_pattern(
            values, tenors, needed, lambda rows, k, t: _through(t, values[rows][:, k])
        )

    def _by_pattern(
        self,
        values: Floats,
        tenors: list[float],
        needed: Flags,
        curves: Callable[[Flags, Flags, list[float]], HazardCurve],
    ) -> list[_Part]:
        """Each name gets a curve through the tenors that it has. `curves` takes the rows that
        have the same ones, and those tenors, as flags and in years."""
        known = ~np.isnan(values) & needed[:, None]
        self._say_gaps(known)
        firsts, member = distinct_rows(*known.T.astype(float))
        return [
            (member == k, curves(member == k, known[row], np.array(tenors)[known[row]].tolist()))
            for k, row in enumerate(firsts)
            if known[row].any()
        ]

    def _say_gaps(self, known: Flags) -> None:
        rows = self.table.rows
        if (short := np.logical_xor(known.any(axis=1), known.all(axis=1))).any():
            self.table.log.note(
                f"{rows.sample(short)} lack a tenor, so their other tenors were used"
            )

    def _rated(self, needed: Flags) -> list[_Part]:
        table, scale = self.table, self.given["scale"]
        log, column = table.log, table.only("rating", agency_of(scale))
        assert column is not None
        names = scale.ratings.tolist()
        matches = {text: on_scale(text[:80], names) for text in sorted(column.distinct)}
        known = column.where(matches.__getitem__)
        gone = needed & ~known & column.where(lambda text: text.upper() in IN_DEFAULT)
        if "pd" not in self.given:
            column.require(
                known | gone | ~needed,
                f"one of {', '.join(names)}, or D for a name in default; give others a PD by the "
                f"horizon, as in {filler(table, 'pd')}, or in a lookup table",
            )
        if agency_of(scale) and not are_agency_ratings(column) and not column.heading.chosen:
            log.warn(
                f"{column.name!r} looks like a lender's own grades, but was read as an agency's; "
                f"give their PDs in a lookup table, or confirm it with {column.as_role('rating')}"
            )
        column.use(f"on {scale.name}")
        log.note(f"default probabilities come from {column.name!r}, on the scale {scale.name}")
        changes: dict[str, list[str]] = {}
        for text, match in matches.items():
            if match and match[1]:
                changes.setdefault(match[1], []).append(f"{text!r} as {match[0]}")
        log.notes += [f"{what}: {', '.join(cases[:40])}" for what, cases in changes.items()]
        rows, recovery = needed & known, self.recovery[needed & known]
        if not rows.any():
            return [(gone, np.ones(gone.sum()))]
        if distortion := scale._distortion(recovery):
            log.warn(f"{distortion}: {log.option('scale', 'moodys-idealized')}")
        elif scale.measure == "expected_loss" and np.ptp(recovery) > 0:
            log.note(
                "that scale fixes expected losses, so a higher recovery gives a higher default "
                "probability"
            )
        if not scale.covers(self.horizon):
            log.note("the horizon lies outside that scale, whose nearest hazard holds")
        ratings = [match[0] for cell in compress(column.cells, rows) if (match := matches[cell])]
        curves = scale._hazard(np.array(ratings), recovery, self.horizon)
        return [(rows, curves), (gone, np.ones(gone.sum()))]

    def _from_spreads(
        self, columns: list[Column], tenors: list[float], needed: Flags, gaps: Flags
    ) -> list[_Part]:
        table, first = self.table, columns[0]
        table.log.from_spreads = True
        first.require((self.recovery < 1) | ~needed, "on a name with recovery below 1")
        recovery, paid = np.where(self.recovery < 1, self.recovery, 0.0), table.with_role("upfront")
        if first.heading.bare and first.heading.unit == "%" and not first.heading.settled:
            table.log.warn(
                f"the percentages under {first.name!r} were read as spreads; say what they are "
                + "with "
                + " or ".join(table.log.option("columns", TENORS, r) for r in ("pd", "spread"))
            )
        if "rate" not in self.given:
            if paid:
                raise InputError(
                    "has upfronts beside its spreads, which need a rate to bootstrap curves"
                )
            return self._flat(columns, tenors, needed, gaps, recovery)
        spreads = spreads_of(columns, gaps, filler(table, "pd"))
        upfronts = _upfronts(paid, tenors, np.isnan(spreads))
        ids = self.given["ids"]
        if ids is None:
            ids = np.char.add(f"{table.rows.noun} ", table.rows.numbers.astype(np.str_))

        def curves(rows: Flags, quoted: Flags, years: list[float]) -> HazardCurve:
            ends: Sequence[Maturity] = years
            if "trade_date" in self.given:
                day, holidays = self.given["trade_date"], self.given.get("holidays", ())
                ends = [Schedule(day, tenor, holidays=holidays) for tenor in years]
            return bootstrap_hazard(
                ends,
                spreads[rows][:, quoted],
                upfront=upfronts[rows][:, quoted],
                recovery=recovery[rows],
                rate=self.given["rate"],
                ids=ids[rows],
            )

        headings = ", ".join(dict.fromkeys(column.name for column in columns))
        table.log.note(
            f"hazard curves were bootstrapped from the spreads{_unit(first)} under {headings}"
        )
        return self._by_pattern(spreads, tenors, needed, curves)

    def _flat(
        self,
        columns: list[Column],
        tenors: list[float],
        needed: Flags,
        gaps: Flags,
        recovery: Floats,
    ) -> list[_Part]:
        """Turns spreads into flat hazards.

        Without a rate, the spread at the horizon gives a flat hazard. A name that lacks that one
        has its other spreads interpolated.
        """
        table, several = self.table, len(columns) > 1
        if several and self.horizon not in tenors:
            raise InputError(
                f"the spreads are for {', '.join(f'{t:g}' for t in tenors)} years; the horizon "
                f"must be one of these, not {self.horizon:g}, unless a rate is given to bootstrap "
                "curves"
            )
        column = columns[tenors.index(self.horizon) if several else 0]
        for other in columns:
            other.use(meaning="label")
        spreads = spreads_of([column], gaps, filler(table, "pd"))[:, 0]
        if several and (lacking := np.isnan(spreads) & needed).any():
            others = spreads_of(columns, True)
            self._say_gaps(~np.isnan(others) & lacking[:, None])
            for row in np.flatnonzero(lacking & ~np.isnan(others).all(axis=1)):
                known = ~np.isnan(others[row])
                spreads[row] = np.interp(self.horizon, np.array(tenors)[known], others[row, known])
        table.log.note(
            f"column {column.name!r} was read as spreads{_unit(column)}, each giving a flat hazard "
            "of spread / (1 - recovery)"
            + "; with a rate, as for swaps, all tenors are bootstrapped"
            * several
        )
        rows = needed & ~np.isnan(spreads)
        hazards = (spreads / (1 - recovery))[rows, None]
        return [(rows, HazardCurve([self.horizon], hazards))] if rows.any() else []

    def _combined(self, parts: list[_Part]) -> dict[str, Any]:
        """The parts as one argument of `Pool`. Their curves stay exact on the union of tenors."""
        parts = [(rows, risk) for rows, risk in parts if rows.any()]
        curves = [risk for _, risk in parts if isinstance(risk, HazardCurve)]
        if not curves:
            pd = np.zeros(len(self.table))
            for rows, risk in parts:
                assert not isinstance(risk, HazardCurve)
                pd[rows] = risk
            return {"pd": pd}
        times = np.unique(np.concatenate([curve.times for curve in curves]))
        rates = np.zeros((len(self.table), len(times)))
        for rows, risk in parts:
            curve = (
                risk if isinstance(risk, HazardCurve) else _through([self.horizon], risk[:, None])
            )
            rates[rows] = curve._rates_at(times)
        return {"hazard": HazardCurve(times, rates)}


def _through(tenors: list[float], pd: Floats) -> HazardCurve:
    """The curves through cumulative probabilities. A name defaults at once where its own is 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.diff(-np.log1p(-pd), prepend=0.0) / np.diff(tenors, prepend=0.0)
    return HazardCurve(tenors, np.where(pd == 1, AT_ONCE, steps))


def _upfronts(columns: list[Column], tenors: list[float], unquoted: Flags) -> Floats:
    """The upfronts as names x tenors, with zeros for a tenor that has no such column."""
    upfronts, left = np.zeros(unquoted.shape), list(tenors)
    for column in columns:
        tenor = column.heading.tenor or (tenors[0] if len(tenors) == 1 else 0.0)
        if tenor not in left:
            raise InputError(
                f"column {column.name!r} must go with one spread column of its own; head it with "
                "that tenor, as in 'Upfront 5Y'"
            )
        left.remove(tenor)
        k = tenors.index(tenor)
        upfronts[:, k] = column.checked(checks.SIGNED_FRACTION, unquoted[:, k])
    return upfronts


def _unit(column: Column) -> str:
    return f" in {column.used[1]}" if column.used and column.used[1] else ""
