"""The facts that say what was computed, and how."""

import numpy as np

from cdocore.io.tables.reading_log import ReadingLog
from cdocore.methods.build import build_info
from cdocore.methods.interface import Method
from cdocore.methods.monte_carlo.monte_carlo import MonteCarlo
from cdocore.model.copulas import Copula
from cdocore.model.discounting import DiscountCurve, Rate
from cdocore.model.pool import Pool
from cdocore.model.second_layer import AnyPool
from cdocore.report.blocks import Blocks, Column, Fact, Section, Table

REPEAT = Section(
    "Inputs and method",
    "The same inputs, seed and version give the same figures on any number of threads.",
)


def rate_words(rate: Rate) -> str:
    return "a discount curve" if isinstance(rate, DiscountCurve) else f"rate {100 * rate:g}%"


def pool_facts(pool: AnyPool) -> Blocks:
    if isinstance(pool, Pool):
        yield from map(Fact, ("Pool", ""), pool._summary())
    else:
        yield Fact("Pool", repr(pool)[1:-1])


def method_words(method: Method) -> str:
    words = type(method).__name__
    if isinstance(method, MonteCarlo):
        words += f", {method.paths:,} paths, seed {method.seed}"
        words += ", importance sampling" * method.importance_sampling
    return words


def model_facts(copula: Copula, method: Method) -> Blocks:
    yield Fact("Model", f"{repr(copula).removesuffix('()')} copula; {method_words(method)}")
    if isinstance(method, MonteCarlo):
        yield Fact("", "Figures marked +/- are standard errors.")


def version_fact() -> Fact:
    return Fact("Version", f"cdocore {build_info()['version']}")


def reading_table(log: ReadingLog) -> Table:
    headings, meanings, units = np.array(log.columns, dtype=np.str_).reshape(-1, 3).T
    columns = [Column("Read as", meanings), Column("Unit", units)] if log.columns else []
    return Table("How the file was read", "Column", headings.tolist(), columns)
