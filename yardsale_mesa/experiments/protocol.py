"""How long a run settles, and how it is then sampled."""

from dataclasses import dataclass

from yardsale_mesa import checks


@dataclass(frozen=True)
class Protocol:
    burn_in: int
    snapshots: int
    interval: int

    def __post_init__(self) -> None:
        for name, least in (("burn_in", 0), ("snapshots", 1), ("interval", 1)):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), least))

    @property
    def mcs(self) -> int:
        return self.burn_in + self.snapshots * self.interval


PAPER = Protocol(burn_in=1_000_000, snapshots=1000, interval=1000)
QUICK = Protocol(burn_in=50_000, snapshots=200, interval=250)
