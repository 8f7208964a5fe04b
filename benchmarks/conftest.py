"""Prints each case as ratios to its first contender in the same run. Times assert nothing."""

from collections import defaultdict

import pytest

import cdocore as cdo

_costs = defaultdict(dict)
_records = []


@pytest.fixture
def timed(benchmark):
    """Times a call that does so many units of `work`, and returns its result. The `targets` are the
    least speeds, as multiples of other contenders'."""

    def run(call, *, case, contender, work=1e6, unit="ms", rounds=3, targets=None):
        benchmark.group = case
        result = benchmark.pedantic(call, rounds=rounds)
        if benchmark.stats:
            _costs[case][contender] = 1e9 * benchmark.stats.stats.median / work, unit, targets or {}
        return result

    return run


@pytest.fixture
def record():
    """Prints a figure that is no time, and returns it."""

    def keep(words, value, unit):
        _records.append(f"{words:<56}{value:9.0f} {unit}")
        return value

    return keep


def _compared(speed, other):
    return (
        f"{speed:.4g} x as fast as {other}"
        if speed >= 1
        else f"{1 / speed:.3g} x as long as {other}"
    )


def pytest_terminal_summary(terminalreporter):
    if not _costs:
        return
    terminalreporter.section(f"ratios, on {cdo.build_info()['instruction_set']}")
    for case, costs in _costs.items():
        first = next(iter(costs))
        for contender, (cost, unit, targets) in costs.items():
            ratios = [
                _compared(costs[other][0] / cost, other)
                + (f" (target {max(target, 1 / target):.4g})" if target else "")
                for other, target in ({first: None} | targets).items()
                if other != contender and other in costs
            ]
            terminalreporter.write_line(
                f"{case:<32} {contender:<23}{cost:9.4g} {unit}  {'; '.join(ratios)}"
            )
    for line in _records:
        terminalreporter.write_line(line)
