"""A statistic that a series does not define, with the reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Undefined:
    reason: str
