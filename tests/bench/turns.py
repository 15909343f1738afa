"""Measures two things in turns, and prints their ratio."""

import statistics
import time
from collections.abc import Callable
from typing import TypeVar

from . import ROUNDS

T = TypeVar("T")


def report(figure: str, rounds: list[list[float]]) -> None:
    """Each round has two values. The ratio is the second to the first."""
    short, long = (statistics.median(column) for column in zip(*rounds, strict=True))
    ratios = sorted(second / first for first, second in rounds)
    spread = f" ({ratios[0]:.2f}-{ratios[-1]:.2f})" if len(rounds) > 1 else ""
    print(f"  {figure:30}{short:10.3f}{long:11.3f}{statistics.median(ratios):8.2f}{spread}", flush=True)


def take_turns(figure: str, subjects: list[T], work: Callable[[T], object]) -> None:
    """In turns, so that a machine whose speed drifts still gives fair ratios."""

    def seconds(subject: T) -> float:
        start = time.monotonic()
        work(subject)
        return time.monotonic() - start

    report(figure, [[seconds(subject) for subject in subjects] for _ in range(ROUNDS)])
