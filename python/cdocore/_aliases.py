"""The old names that users' pickles still hold.

The first release pickled each object under the path of its class. Later ones write a tag instead
(see `cdocore.model.saving`), so only a class of the first release can ever need a path here.
"""

import sys
from types import ModuleType

from cdocore.model import saving

#: For each module of the first release, the classes that it no longer defines, and their tags.
MOVED = {
    "cdocore.cashflow.driver": {"NoteTranche": "NoteTranche"},
    "cdocore.io.deal_file": {"DealFile": "DealFile"},
    "cdocore.io.pool_check": {"PoolCheck": "PoolCheck"},
    "cdocore.methods.granular": {"Granular": "Granular"},
    "cdocore.methods.large_pool": {"_LimitLaw": "LimitDistribution"},
    "cdocore.methods.lattice_law": {
        "ExactLaw": "ExactDistribution",
        "SplitLaw": "SplitDistribution",
    },
    "cdocore.methods.mixture": {"Mixture": "Mixture", "_Gammas": "Gammas"},
    "cdocore.methods.monte_carlo": {"MonteCarlo": "MonteCarlo"},
    "cdocore.methods.recursion": {"Recursion": "Recursion"},
    "cdocore.methods.simulated_law": {"SimulatedLaw": "SimulatedDistribution"},
}
#: From the name in a pickle to the present one, by the tag of the class.
RENAMED_FIELDS = {
    "LossDistribution": {"_law": "_distribution"},
    "Returns": {"_laws": "_distributions"},
}


def install() -> None:
    """Puts each class where old pickles look for it; an empty module stands in for a lost one."""
    for path, tags in MOVED.items():
        module = sys.modules.setdefault(path, ModuleType(path))
        for name, tag in tags.items():
            setattr(module, name, saving.KINDS[tag])
    for tag, names in RENAMED_FIELDS.items():
        saving.KINDS[tag]._renamed = names
