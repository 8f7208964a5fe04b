"""Prints each case as ratios to its first contender in the same run. Times assert nothing."""

from collections import defaultdict

import pytest

import cdocore as cdo

_costs = defaultdict(dict)


@pytest.fixture
def timed(benchmark):
    """Times a call that does so many units of `work`, and returns its result."""

    def run(call, *, case, contender, work=1e6, unit="ms", rounds=3):
        benchmark.group = case
        result = benchmark.pedantic(call, rounds=rounds)
        if benchmark.stats:
            _costs[case][contender] = 1e9 * benchmark.stats.stats.median / work, unit
        return result

    return run


def pytest_terminal_summary(terminalreporter):
    if not _costs:
        return
    terminalreporter.section(f"ratios, on {cdo.build_info()['instruction_set']}")
    for case, costs in _costs.items():
        baseline, (first, _) = next(iter(costs.items()))
        for contender, (cost, unit) in costs.items():
            ratio = (
                f"{first / cost:6.1f} x as fast as"
                if cost < first
                else f"{cost / first:6.1f} x as long as"
            )
            versus = "" if contender == baseline else f"{ratio} {baseline}"
            terminalreporter.write_line(f"{case:<28} {contender:<20} {cost:9.3f} {unit} {versus}")
