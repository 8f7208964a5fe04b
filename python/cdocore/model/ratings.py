"""Rating scales: what default probability or expected loss each rating stands for."""

from dataclasses import dataclass
from typing import Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, Integers, Labels, ReadOnlyArrays, floats, ratio
from cdocore.model.curves import HazardCurve
from cdocore.model.errors import InputError
from cdocore.model.rating_tables import MOODYS_LGD, TABLES

Measure: TypeAlias = Literal["default_probability", "expected_loss"]
Rule: TypeAlias = Literal["ceiling", "nearest"]

NOT_RATED = "NR"
DEFAULT_SCALE = "moodys-loss"
#: The same figures, continued to thirty years.
LONG_SCALE = "moodys-loss-30y"
CAVEAT = "Ratings are model-implied, on a historical table. They are no agency's opinion."


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RatingScale(ReadOnlyArrays):
    """A table of ratings, best first, by maturity.

    What it gives are model-implied ratings on a historical table, not an agency's opinion.

    Args:
        ratings: Their names.
        maturities: In years. Between them values are interpolated linearly; beyond them, never.
        values: Ratings x maturities: cumulative default probabilities or expected losses. As in
            historical tables, a rating may lie below a better one at some maturities. No tranche
            earns it there.
        measure: Which of the two the values are. A tranche's default probability is its hit
            probability.
        rule: ``"ceiling"`` gives the best rating whose value is not exceeded. ``"nearest"`` gives
            the nearest one, with geometric midpoints as boundaries. What is too risky for the
            last rating is ``"NR"``.
    """

    ratings: Labels
    maturities: Floats
    values: Floats
    measure: Measure
    rule: Rule
    name: str
    source: str
    year: int | None

    def __init__(
        self,
        ratings: ArrayLike,
        maturities: ArrayLike,
        values: ArrayLike,
        *,
        measure: Measure,
        rule: Rule = "ceiling",
        name: str = "own",
        source: str = "",
        year: int | None = None,
    ) -> None:
        names = checks.labels("ratings", ratings)
        if len(set(names.tolist()) - {NOT_RATED, ""}) < len(names):
            raise InputError(f"ratings must all differ, and none may be empty or {NOT_RATED!r}")
        times = checks.rising("maturities", maturities, checks.YEARS)
        table = checks.array("values", values, checks.FRACTION, (2,))
        if table.shape != (len(names), len(times)):
            raise InputError(
                f"values has shape {table.shape}; it must have a row for each of {len(names)} "
                f"ratings and a column for each of {len(times)} maturities"
            )
        for row, k in np.argwhere(np.diff(table) < 0)[:1]:
            raise InputError(
                f"{str(names[row])!r} has {table[row, k + 1]:g} at {times[k + 1]:g} years; it must "
                f"be at least that of the shorter maturity before it, {table[row, k]:g}"
            )
        for row in np.flatnonzero((np.diff(table, axis=0) < 0).all(axis=1))[:1]:
            raise InputError(
                f"{str(names[row + 1])!r} has {table[row + 1, -1]:g} at {times[-1]:g} years; it "
                f"must be at least that of the better rating before it, {str(names[row])!r}, "
                "at some maturity"
            )
        self._assign(ratings=names, maturities=times, values=table, measure=check_measure(measure))
        self._assign(rule=checks.choice("rule", rule, get_args(Rule)))
        self._assign(name=str(name), source=str(source), year=year)

    @classmethod
    def bundled(cls, name: str, *, rule: Rule = "ceiling") -> Self:
        """One of moodys-loss, moodys-loss-30y, moodys-idealized, moodys-default, sp-2024,
        sp-corporate, sp-cdo and sp-notched.

        Wherever a scale is asked for, its name will do.
        """
        facts = dict(TABLES[checks.choice("scale", name, tuple(TABLES))])
        percent = facts.pop("percent")
        values = np.round(np.array(list(percent.values())) / 100, 10)
        return cls(list(percent), facts.pop("maturities"), values, rule=rule, name=name, **facts)

    def covers(self, maturity: float) -> bool:
        return bool(self.maturities[0] <= maturity <= self.maturities[-1])

    def at(self, maturity: float) -> Floats:
        """Each rating's value at this maturity."""
        maturity = checks.number("maturity", maturity, checks.YEARS)
        if not self.covers(maturity):
            longer = LONG_SCALE if self.measure == "expected_loss" else "moodys-idealized"
            advice = f", such as {longer}" * (1 <= maturity <= TABLES[longer]["maturities"][-1])
            raise self._not_covered(maturity, f"use another scale{advice}")
        return np.array([np.interp(maturity, self.maturities, row) for row in self.values])

    def _not_covered(self, maturity: float, advice: str) -> InputError:
        ends = dict.fromkeys(f"{self.maturities[k]:g}" for k in (0, -1))
        return InputError(
            f"the rating scale {self.name!r} is for {' to '.join(ends)} years, and is not "
            f"extrapolated to {maturity:g}; {advice}"
        )

    def rate(self, values: ArrayLike, maturity: float) -> Labels:
        """The ratings that these default probabilities or expected losses earn."""
        checked = checks.array("values", values, checks.FRACTION, (0, 1, 2))
        return self._names(self._notches(checked, maturity))

    def _bounds(self, maturity: float) -> Floats:
        """The largest value that earns each rating at this maturity."""
        values = np.maximum.accumulate(self.at(maturity))
        if self.rule == "ceiling" or len(values) == 1:
            return values
        # The last rating needs a worse one for its midpoint, so the ratio of the last two repeats.
        beyond = values[-1:] * np.maximum(ratio(values[-1:], values[-2:-1]), 1)
        return floats(np.minimum(np.sqrt(values * np.append(values[1:], beyond)), 1.0))

    def _require_earned(self, notches: Integers, maturity: float) -> None:
        """Refuses a target rating whose figure lies below that of a better one. A tranche that met
        it would earn the better rating."""
        values = self.at(maturity)
        for notch in notches[(values < np.maximum.accumulate(values))[notches]][:1]:
            better = self.ratings[np.argmax(values[:notch])]
            raise InputError(
                f"on the scale {self.name!r}, {self.ratings[notch]} lies below {better} at "
                f"{maturity:g} years, so no tranche earns it there; choose another rating or scale"
            )

    def _notches(self, values: Floats, maturity: float) -> Integers:
        """The index of the rating that each value earns, from 0 for the best. A value that exceeds
        a bound only by rounding meets it."""
        return np.searchsorted(self._bounds(maturity) * (1 + 1e-9), values)

    def _names(self, notches: Integers) -> Labels:
        names: Labels = np.append(self.ratings, NOT_RATED)[notches]
        return names

    def _places(self, name: str, ratings: ArrayLike) -> Integers:
        """The notch of each of these ratings, in any letter case."""
        texts, place = np.unique(checks.labels(name, ratings), return_inverse=True)
        known = {rating.casefold(): k for k, rating in enumerate(self.ratings.tolist())}
        known |= {rating: k for k, rating in enumerate(self.ratings.tolist())}
        notches = np.array([known.get(t, known.get(t.casefold(), -1)) for t in texts.tolist()], int)
        for row in np.flatnonzero(notches[place] < 0)[:1]:
            fitting = [
                other for other, table in TABLES.items() if set(texts) <= set(table["percent"])
            ]
            raise InputError(
                f"{name}[{row}] is {str(texts[place[row]])!r}; the scale {self.name!r} has "
                f"{', '.join(self.ratings)}"
                + f". Try the scale {' or '.join(fitting)}"
                * bool(fitting)
            )
        return notches[place]

    def _target_places(self, ratings: ArrayLike) -> Integers:
        """The notches of the ratings that tranches are sized to: one rating, or a list."""
        return self._places("ratings", np.atleast_1d(np.asarray(ratings, dtype=object)))

    def _hazard(self, ratings: ArrayLike, recovery: Floats, horizon: float) -> HazardCurve:
        """The hazard curves on which names of these ratings have the scale's figures, at the
        horizon and at all its maturities.

        There is one recovery for each name. Before and after the maturities of a table of default
        probabilities, its first and its last hazard hold.
        """
        times, places = self.maturities, self._places("ratings", ratings)
        if self.covers(horizon):
            times = np.union1d(times, horizon)
        elif self.measure == "expected_loss":
            raise self._not_covered(
                horizon, "choose a horizon that it covers, or a scale of default probabilities"
            )
        limits.NAME_DATES.check(len(places) * len(times))
        values = np.column_stack([self.at(time) for time in times])[places]
        if self.measure == "expected_loss":
            words = "low enough for the name to lose as much as its rating implies"
            checks.require("recovery", recovery, self.at(horizon)[places] <= 1 - recovery, words)
            values = ratio(values, 1 - recovery[:, None])
        below_one = np.minimum(np.maximum.accumulate(values, axis=1), np.nextafter(1, 0))
        return HazardCurve.from_default_probabilities(times, below_one)

    def _distortion(self, recovery: Floats) -> str | None:
        """The text of a warning, if these recoveries turn Moody's expected losses into default
        probabilities that are more than 20% away from Moody's own. The 20% is a heuristic."""
        factors = ratio(np.array(MOODYS_LGD), 1 - recovery)
        worst = np.argmax(abs(factors - 1))
        if not self.name.startswith("moodys-loss") or abs(factors[worst] - 1) <= 0.2:
            return None
        return (
            f"the scale {self.name} fixes expected losses, so a recovery of {recovery[worst]:.3g} "
            f"makes a default probability {factors[worst]:.2f} times Moody's own, and a change in "
            "recovery changes no loss; for Moody's default rates, use the scale moodys-idealized"
        )

    def __repr__(self) -> str:
        by = self.measure.replace("_", " ")
        return f"<RatingScale {self.name!r}: by {by}, {self.rule} rule>"


Scale: TypeAlias = RatingScale | str


def as_scale(scale: Scale | None) -> RatingScale:
    scale = DEFAULT_SCALE if scale is None else scale
    return scale if isinstance(scale, RatingScale) else RatingScale.bundled(scale)


def check_measure(measure: Measure, name: str = "measure") -> Measure:
    checks.choice(name, measure, get_args(Measure))
    return measure
