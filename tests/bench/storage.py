"""What --storage.path costs."""

import tempfile
import time
from pathlib import Path

from harness.exporter import Daemon

from .baseline import await_checks
from .scale import MOST, first_pass, listed
from .turns import report

ROUNDS = 3


def steady(config: Path, count: int, *flags: str | Path) -> tuple[float, float]:
    """Milliseconds of CPU for a check once every server has been asked, and MiB at the peak."""
    with Daemon(config.parent, "--config.file", config, *flags) as daemon:
        marks = []
        for rounds in (4, 7):
            await_checks(daemon, rounds * count)
            marks.append((daemon.cpu_seconds(), daemon.own("check_duration_seconds_count")))
        return 1000 * (marks[1][0] - marks[0][0]) / (marks[1][1] - marks[0][1]), daemon.memory_mib("VmHWM")


def compare(folder: Path) -> None:
    """A registry of a million zones must be running."""
    print(f"{'Storage':32}{'without':>10}{'with':>11}   ratio")
    count = 20_000
    for title, measures in [("delegation03", MOST[:1]), ("most measures", MOST)]:
        config = listed(folder, count, measure=measures, interval="4s")
        rounds = [
            [steady(config, count), steady(config, count, "--storage.path", tempfile.mkdtemp(dir=folder))]
            for _ in range(ROUNDS)
        ]
        for index, unit in enumerate(["ms a check", "MiB"]):
            report(f"{title}, {unit}", [[figures[index] for figures in both] for both in rounds])

    count, state = 1_000_000, folder / "state"
    config = listed(folder, count, measure=MOST[:1], interval="24h")
    passes, peaks = [], []
    for flags in ([], [f"--storage.path={state}"]):
        with Daemon(folder, "--config.file", config, *flags) as daemon:
            passes.append(first_pass(daemon, count))
            peaks.append(daemon.memory_mib("VmHWM"))
    report("a million, first pass, s", [passes])
    report("a million, MiB", [peaks])
    start = time.monotonic()
    with Daemon(folder, "--config.file", config, "--storage.path", state) as daemon:
        if daemon.own("zones_pending"):
            raise RuntimeError("some zones were not restored")
        print(f"  restored in {time.monotonic() - start:.1f} s and {daemon.memory_mib('VmHWM'):.0f} MiB")
    print(f"  {sum(file.stat().st_size for file in state.iterdir()) / count:.0f} bytes a zone on disk")
