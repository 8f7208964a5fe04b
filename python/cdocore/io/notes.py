"""What a reader chose, so that no choice is silent."""

from dataclasses import dataclass, field

from cdocore.model.errors import InputWarning, warn


@dataclass
class Notes:
    #: Choices by the documented rules. The command line prints them.
    remarks: list[str] = field(default_factory=list)
    #: Choices that may not be what the user meant. The library warns of these too.
    cautions: list[str] = field(default_factory=list)
    from_spreads: bool = False

    def warn(self, path: object) -> None:
        for caution in self.cautions:
            warn(f"{path}: {caution}", InputWarning)
