"""How large inputs may be; docs/limits.md lists them. Each is checked before memory is taken."""

from dataclasses import dataclass

from cdocore.model.errors import InputError


@dataclass(frozen=True)
class Limit:
    """The largest count of something, with the words for the error that reports a larger one."""

    most: int
    unit: str
    advice: str = ""

    def check(self, count: int, subject: str = "there are") -> None:
        if count > self.most:
            raise self.error(f"{subject} {count:,}")

    def error(self, start: str) -> InputError:
        advice = f"; {self.advice}" if self.advice else ""
        return InputError(f"{start} {self.unit}, and the limit is {self.most:,}{advice}")

    def passed(self, subject: str) -> InputError:
        """The error for a count that is over the limit, where it is not known by how much."""
        return self.error(f"{subject} too many")


NUMBERS = Limit(100_000_000, "numbers")
NAMES = Limit(10_000_000, "names", "merge small loans")
FACTORS = Limit(5_000, "factors")
LOADINGS = Limit(100_000_000, "loadings (names times factors)", "use fewer sectors or factors")
LETTERS = Limit(500_000_000, "letters (entries times the longest)", "drop or shorten long labels")
HOLDINGS = Limit(2_000, "holdings")
TRANCHES = Limit(500, "tranches")
BASKET = Limit(500, "names")
GRID = Limit(2_000, "values")
DATES = Limit(2_000, "dates")
DISTRIBUTIONS = Limit(200, "times", "ask for a few at a time")
NAME_DATES = Limit(50_000_000, "names times dates", "use fewer dates, or merge small loans")
NAME_TRANCHES = Limit(2_000_000, "names times tranches", "ask for fewer tranches at a time")
DEFAULT_TIMES = Limit(200_000_000, "names times paths", "use fewer paths, and other seeds for more")
NOTES = Limit(200, "notes")
PERIODS = Limit(1_200, "periods")
FIRM_CASES = Limit(5_000_000, "cases (firms times maturities or tranches)")
LATTICE = Limit(2**20, "points")

FILE_BYTES = Limit(2**30, "bytes")
DEAL_BYTES = Limit(2**24, "bytes", "put the pool in a file of its own")
CELLS = Limit(100_000_000, "cells")
COLUMNS = Limit(20_000, "columns")
