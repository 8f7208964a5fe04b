"""Prints each case's speed as a ratio to its baseline from the same run. Times assert nothing."""

from collections import defaultdict

import pytest

import cdocore as cdo

_costs = defaultdict(dict)


@pytest.fixture
def timed(benchmark):
    """Times a call that simulates `name_paths` names times paths, and returns its result."""

    def run(call, *, case, contender, name_paths, rounds=3):
        benchmark.group = case
        result = benchmark.pedantic(call, rounds=rounds)
        if benchmark.stats:
            _costs[case][contender] = 1e9 * benchmark.stats.stats.median / name_paths
        return result

    return run


def pytest_terminal_summary(terminalreporter):
    if not _costs:
        return
    terminalreporter.section(f"ratios, on {cdo.build_info()['instruction_set']}")
    for case, costs in _costs.items():
        for contender, cost in costs.items():
            ratio = f"{costs['NumPy'] / cost:6.1f} x NumPy" if "NumPy" in costs else ""
            line = f"{case:<28} {contender:<20} {cost:7.3f} ns per name and path {ratio}"
            terminalreporter.write_line(line)
