"""Loadings on independent factors, from the ways in which users state correlation."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cdocore.model import checks, limits
from cdocore.model.arrays import Floats, Labels, distinct
from cdocore.model.errors import InputError
from cdocore.model.interrupts import interruptible

BySector: TypeAlias = float | Mapping[str, float]

#: Eigenvalues and asymmetries below this are rounding.
ROUNDING = 1e-10


def correlation_matrix(name: str, value: ArrayLike) -> Floats:
    """A checked correlation matrix."""
    matrix = checks.array(
        name, value, checks.Range("from -1 to 1", -1 - ROUNDING, 1 + ROUNDING), (2,)
    )
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} has shape {matrix.shape}; it must be square")
    limits.FACTORS.check(len(matrix), f"{name} needs")
    off_diagonal = ~np.eye(len(matrix), dtype=bool)
    checks.require(name, matrix, off_diagonal | (abs(matrix - 1) <= ROUNDING), "1, on the diagonal")
    checks.require(name, matrix, abs(matrix - matrix.T) <= ROUNDING, "symmetric")
    _require_semidefinite(name, matrix, [f"row {k}" for k in range(len(matrix))])
    return matrix


@interruptible(lambda what, matrix, *_: 10 * matrix.size)
def _require_semidefinite(what: str, matrix: Floats, rows: list[str], hint: str = "") -> None:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -ROUNDING:
        # The eigenvector of the negative eigenvalue shows which rows conflict. The message names up
        # to four, leaving out those with less than a fifth of the largest weight.
        weight = abs(vectors[:, 0])
        culprits = np.argsort(-weight, kind="stable")[:4]
        names = ", ".join(rows[k] for k in sorted(culprits[weight[culprits] > 0.2 * weight.max()]))
        raise InputError(
            f"{what} is not positive semi-definite: its smallest eigenvalue is {values[0]:.3g}, so "
            f"no random variables have these correlations. The conflict is mostly among {names}"
            f"{hint}"
        )


def triangular_root(matrix: Floats) -> Floats:
    """A matrix L with L L' = matrix, by Cholesky's method with pivoting, so that the matrix may be
    singular. Columns of zeros are left out.

    The first variable is the first pivot, so the market stays factor 0. Variables that are
    independent of each other share no factor.
    """
    left = matrix.copy()
    columns = [np.zeros((len(matrix), 0))]
    pivot = 0
    for _ in range(len(matrix)):
        if left[pivot, pivot] > ROUNDING:
            column = left[:, pivot, None] / np.sqrt(left[pivot, pivot])
            left -= column * column.T
            columns.append(np.where(abs(column) > 1e-15, column, 0.0))
        pivot = int(np.argmax(left.diagonal()))
    return np.hstack(columns)


@interruptible(lambda matrix: 10 * matrix.size)
def matrix_loadings(matrix: Floats) -> Floats:
    """Factor loadings that reproduce the correlations between names exactly.

    The smallest eigenvalue is the most variance that every name can keep as noise of its own. The
    loadings are the principal components of the rest, largest first, each with the sign that makes
    its sum positive.
    """
    values, vectors = np.linalg.eigh(matrix)
    shared = (values - max(values[0], 0.0))[::-1]
    count = max(1, int((shared > ROUNDING).sum()))
    loadings: Floats = vectors[:, ::-1][:, :count] * np.sqrt(np.maximum(shared[:count], 0.0))
    return loadings * np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)


@interruptible(lambda sector, *_: 5000 * len(sector))
def sector_loadings(
    sector: Labels,
    region: Labels,
    within: tuple[BySector, BySector],
    between: tuple[BySector, BySector],
) -> Floats:
    """Factor loadings, as names x factors, from the correlations within and between sectors.

    `within` and `between` are each a pair: inside one region, and across regions.
    """
    (_, _, by_sector), (_, _, by_region) = distinct(sector), distinct(region)
    _, first, member = distinct(by_sector * len(region) + by_region)
    groups = np.column_stack([sector[first], region[first]])
    limits.FACTORS.check(len(groups), "the combinations of sector and region need")
    limits.LOADINGS.check(len(sector) * len(groups), "the sectors need")
    sectors, regions = groups.T
    same_sector = sectors[:, None] == sectors
    same_region = regions[:, None] == regions

    def pairs(suffix: str, side: int) -> tuple[Floats, Floats]:
        """The correlations between groups, inside a region (side 0) or across regions (side 1), and
        the square root of each group's correlation between sectors."""
        inside = _by_sector("within_sector" + suffix, within[side], sectors)
        root = np.sqrt(_by_sector("between_sectors" + suffix, between[side], sectors))
        return np.where(same_sector, inside[:, None], np.outer(root, root)), root

    matrix = np.where(same_region, pairs("", 0)[0], pairs("_across_regions", 1)[0])
    rows = [repr(str(s)) + (f" in {str(r)!r}" if r else "") for s, r in groups]
    hint = ". Correlations between sectors or across regions should not exceed those within"
    _require_semidefinite("the table of sector correlations", matrix, rows, hint)

    # The market is what names of different sectors and regions share. With C the matrix and m the
    # market's loadings, the rest, C - m m', is positive semi-definite only if m is in the range of
    # C and m' C^-1 m is at most 1. So m is dropped or scaled down until that holds.
    market = pairs("_across_regions", 1)[1]
    solution = np.linalg.lstsq(matrix, market, ROUNDING)[0]
    if not np.allclose(matrix @ solution, market, rtol=0, atol=1e-8):
        market = np.zeros_like(market)
    market = market / np.sqrt(max(1.0, float(market @ solution)))
    others = triangular_root(matrix - np.outer(market, market))
    return np.column_stack([market, others])[member]


def _by_sector(name: str, value: BySector, sectors: Labels) -> Floats:
    if not isinstance(value, Mapping):
        return np.full(len(sectors), checks.number(name, value, checks.FRACTION))
    given = {str(k): checks.number(f"{name}[{k!r}]", v, checks.FRACTION) for k, v in value.items()}
    if missing := sorted(set(sectors.tolist()) - set(given)):
        raise InputError(f"{name} has no entry for sector {missing[0]!r}")
    return np.array([given[sector] for sector in sectors])
