"""Facts about the installed build."""

from typing import Any

from cdocore import _core


def build_info() -> dict[str, Any]:
    """The version, the compiler, the instruction set in use and those on offer, and the threads."""
    from importlib.metadata import version

    return {"version": version("cdocore"), **_core.build_info()}
