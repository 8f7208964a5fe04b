"""Print the coefficient tables of ``special.hpp`` and ``quadrature.cpp``. Needs mpmath."""

from collections.abc import Iterable

import mpmath as mp

mp.mp.dps = 60


def scaled_tail(t: mp.mpf) -> mp.mpf:
    """(x + 4) exp(x^2 / 2) Phi(-x), where t = (x - 4) / (x + 4)."""
    x = 4 * (1 + t) / (1 - t)
    return (x + 4) * mp.exp(x * x / 2) * mp.ncdf(-x)


def scaled_quantile(t: mp.mpf) -> mp.mpf:
    """-Phi^-1(p) / w, where w = sqrt(-2 log p) and t = log w - 2."""
    w = mp.exp(t + 2)
    return mp.findroot(lambda x: mp.log(mp.ncdf(-x)) + w * w / 2, w - 1 / w) / w


def kronrod(order: int) -> tuple[list[mp.mpf], list[mp.mpf], list[mp.mpf]]:
    """Nodes, Kronrod weights and Gauss weights of the (2 order + 1)-point rule."""
    legendre = mp.taylor(lambda x: mp.legendre(order, x), 0, order)

    def moment(power: int) -> mp.mpf:
        return mp.mpf(2) / (power + 1) if power % 2 == 0 else mp.mpf(0)

    def against_legendre(power: int) -> mp.mpf:
        return sum(c * moment(power + k) for k, c in enumerate(legendre))

    def weights(nodes: list[mp.mpf]) -> list[mp.mpf]:
        powers = range(len(nodes))
        vandermonde = mp.matrix([[x**k for x in nodes] for k in powers])
        return list(mp.lu_solve(vandermonde, mp.matrix([moment(k) for k in powers])))

    def roots(ascending: list[mp.mpf]) -> list[mp.mpf]:
        return sorted(mp.re(x) for x in mp.polyroots(ascending[::-1], maxsteps=500, extraprec=500))

    powers = range(order + 1)
    stieltjes = mp.lu_solve(
        mp.matrix([[against_legendre(j + k) for j in powers] for k in powers]),
        mp.matrix([-against_legendre(order + 1 + k) for k in powers]),
    )
    gauss = roots(legendre)
    nodes = sorted(gauss + roots([*stieltjes, 1]))
    gauss_weight = dict(zip(gauss, weights(gauss), strict=True))
    return nodes, weights(nodes), [gauss_weight.get(x, mp.mpf(0)) for x in nodes]


def show(name: str, values: Iterable[mp.mpf]) -> None:
    print(f"{name} = {{{', '.join(repr(float(mp.chop(v))) for v in values)}}};")


if __name__ == "__main__":
    show("tail", mp.chebyfit(scaled_tail, [-1, 0.82], 23))
    show("quantile", mp.chebyfit(scaled_quantile, [-1.837, 1.66], 28))
    for name, values in zip(("nodes", "kronrod", "gauss"), kronrod(15), strict=True):
        show(name, values)
