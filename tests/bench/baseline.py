"""This build beside an earlier one, on the same zones."""

from pathlib import Path

from harness import wait_for
from harness.exporter import BINARY, Daemon

from . import ROUNDS
from .peers import Root, ours
from .turns import report

# More than the root of the benchmark has addresses, so that every server was asked before.
WARM_ROUNDS = 4


def await_checks(daemon: Daemon, count: int) -> None:
    wait_for(f"{count} checks", lambda: daemon.own("check_duration_seconds_count") >= count, 120)


def queries_a_check(binary: Path, config: Path, zones: int) -> float:
    """In the daemon, once its caches are warm."""
    with Daemon(config.parent, "--config.file", config, binary=binary) as daemon:
        marks = []
        for rounds in (WARM_ROUNDS, WARM_ROUNDS + 3):
            await_checks(daemon, rounds * zones)
            marks.append((daemon.own("queries_total"), daemon.own("check_duration_seconds_count")))
    return (marks[1][0] - marks[0][0]) / (marks[1][1] - marks[0][1])


def compare(root: Root, folder: Path, baseline: Path) -> None:
    binaries, zones = [baseline, BINARY], len(root.tlds)
    print(f"{'':32}{'baseline':>10}{'this':>11}   ratio")
    for title, top, runs in [("delegation03", {"measure": ["delegation03"]}, 10), ("every measure", {}, 2)]:
        config = root.config(folder, interval="3s", **top)
        rounds = [[ours(config, zones, runs, binary) for binary in binaries] for _ in range(ROUNDS)]
        report(f"{title}, ms of CPU", [[cpu * 1000 for cpu, _ in both] for both in rounds])
        report(f"{title}, 1000 a second", [[rate / 1000 for _, rate in both] for both in rounds])
        report(f"{title}, queries", [[queries_a_check(binary, config, zones) for binary in binaries]])
