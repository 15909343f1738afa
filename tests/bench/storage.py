"""What --storage.path costs."""

import tempfile
import time
from pathlib import Path

from harness.exporter import BINARY, Daemon, run

from .baseline import await_checks
from .scale import MOST, first_pass, listed
from .turns import report, take_turns

ROUNDS = 3
# Releases differ by less than the machine drifts.
ROUNDS_BESIDE_BASELINE = 9
# A restore is short, and so varies more.
RESTORES = 15


def steady(config: Path, count: int, *flags: str | Path, binary: Path = BINARY) -> tuple[float, float]:
    """Milliseconds of CPU for a check once every server has been asked, and MiB at the peak."""
    with Daemon(config.parent, "--config.file", config, *flags, binary=binary) as daemon:
        marks = []
        for rounds in (4, 7):
            await_checks(daemon, rounds * count)
            marks.append((daemon.cpu_seconds(), daemon.own("check_duration_seconds_count")))
        return 1000 * (marks[1][0] - marks[0][0]) / (marks[1][1] - marks[0][1]), daemon.memory_mib("VmHWM")


def filled_store(config: Path, count: int, binary: Path = BINARY) -> Path:
    """The folder of a store in which each zone was checked once."""
    state = Path(tempfile.mkdtemp(dir=config.parent))
    with Daemon(config.parent, "--config.file", config, "--storage.path", state, binary=binary) as daemon:
        first_pass(daemon, count)
    return state


def restore_seconds(config: Path, state: Path, binary: Path) -> float:
    start = time.monotonic()
    with Daemon(config.parent, "--config.file", config, "--storage.path", state, binary=binary) as daemon:
        if daemon.own("zones_pending"):
            raise RuntimeError("some zones were not restored")
        return time.monotonic() - start


def merge(state: Path) -> None:
    result = run("history", "import", "--storage.path", tempfile.mkdtemp(dir=state.parent), state / "history.sqlite3")
    if result.returncode:
        raise RuntimeError(result.stderr)


def compare_merges(folder: Path) -> None:
    counts = [20_000, 200_000]
    states = [filled_store(listed(folder, count, measure=MOST[:1], interval="24h"), count) for count in counts]
    print(f"{'Zones in a store':32}{counts[0]:>10,}{counts[1]:>11,}   ratio")
    take_turns("merge, s", states, merge)


def compare_with_baseline(folder: Path, baseline: Path) -> None:
    """A registry of a million zones must be running."""
    binaries = [baseline, BINARY]
    print(f"{'Storage':32}{'baseline':>10}{'this':>11}   ratio")
    count = 20_000
    for title, measures in [("delegation03", MOST[:1]), ("most measures", MOST)]:
        config = listed(folder, count, measure=measures, interval="4s")
        rounds = [
            [steady(config, count, "--storage.path", tempfile.mkdtemp(dir=folder), binary=it)[0] for it in binaries]
            for _ in range(ROUNDS_BESIDE_BASELINE)
        ]
        report(f"{title}, ms a check", rounds)

    count = 200_000
    config = listed(folder, count, measure=MOST[:1], interval="24h")
    states = {binary: filled_store(config, count, binary) for binary in binaries}
    rounds = [[restore_seconds(config, state, binary) for binary, state in states.items()] for _ in range(RESTORES)]
    report(f"restoring {count:,}, s", rounds)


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
    print(f"  restored in {restore_seconds(config, state, BINARY):.1f} s")
    print(f"  {sum(file.stat().st_size for file in state.iterdir()) / count:.0f} bytes a zone on disk")
