"""What steady rounds cost a parent and this host, what labels cost in memory, and how imports scale."""

import datetime
import json
import tempfile
from pathlib import Path

from harness.exporter import BINARY, Daemon, run, write_config

from . import scale, world, zones
from .baseline import await_checks
from .turns import report, take_turns

ZONES = 200
ROUNDS_A_DAY = 96


def steady(binary: Path, config: Path, addresses: int) -> tuple[float, float]:
    """Queries to the parent for a zone and day, and milliseconds of CPU for a check, once every server was met."""
    with Daemon(config.parent, "--config.file", config, binary=binary) as daemon:
        marks = []
        for rounds in (addresses + 2, addresses + 2 + ROUNDS_A_DAY):
            await_checks(daemon, rounds * ZONES)
            marks.append(
                [daemon.own("check_duration_seconds_count"), daemon.own("queries_total"), daemon.cpu_seconds()]
            )
        scale.require_no_failure(daemon)
    checks, queries, cpu = (last - first for first, last in zip(*marks, strict=True))
    return ROUNDS_A_DAY * queries / checks, 1000 * cpu / checks


def compare_rounds(folder: Path, binaries: list[Path]) -> None:
    print(f"{'Steady rounds':32}{'baseline':>10}{'this':>11}   ratio")
    for count in (4, 26):
        with world.registry(folder, ZONES, [f"127.0.1.{number + 1}" for number in range(count)]):
            config = scale.listed(folder, ZONES, measure=scale.MOST, interval="100ms")
            report(f"{count} addresses, queries a day", [[steady(binary, config, count)[0] for binary in binaries]])
    with world.registry(folder, ZONES), world.children(folder, ZONES):
        config = scale.listed(folder, ZONES, interval="100ms")
        report("every measure, ms a check", [[steady(binary, config, 2)[1] for binary in binaries] for _ in range(3)])


def peak_mib(config: Path, count: int) -> float:
    with Daemon(config.parent, "--config.file", config) as daemon:
        scale.first_pass(daemon, count)
        for _ in range(3):
            daemon.reload()
        return daemon.memory_mib("VmHWM")


def compare_lists(folder: Path, count: int = 100_000) -> None:
    print(f"{'Peak MiB with three reloads':32}{'plain':>10}{'labelled':>11}   ratio")
    entries = [{"name": zones.name(number), "labels": {"team": f"t{number % 10}"}} for number in range(count)]
    groups = [{"targets": [entry["name"]], "labels": entry["labels"]} for entry in entries]
    (folder / "sd.json").write_text(json.dumps(groups))
    with world.registry(folder, count):
        plain = peak_mib(scale.listed(folder, count, measure=scale.MOST[:1], interval="24h"), count)
        for title, own, lists in [("file_sd", [], ["sd.json"]), ("the config's entries", entries, [])]:
            config = write_config(folder, own, zones_from=lists, measure=scale.MOST[:1], interval="24h")
            report(title, [[plain, peak_mib(config, count)]])


def compare_imports(folder: Path) -> None:
    """Files of weekdays only, of 30 zones that each change once a month."""
    files = []
    for day in range(3650):
        date = datetime.date(2014, 1, 1) + datetime.timedelta(day)
        records = "".join(f"z{number} NS ns{(day + number) // 30}.example.\n" for number in range(30))
        if date.weekday() < 5:
            files.append(folder / f"{date}.zone")
            files[-1].write_text(f"test. SOA a. b. {day} 1 1 1 1\n{records}")

    def load(chosen: list[Path]) -> None:
        run("history", "import", "--storage.path", tempfile.mkdtemp(dir=folder), *chosen).check_returncode()

    print(f"{'Importing daily files':32}{'1 year':>10}{'10 years':>11}   ratio")
    take_turns("s", [files[: len(files) // 10], files], load)


def compare(folder: Path, baseline: Path | None) -> None:
    """Without a baseline, this build runs twice."""
    compare_imports(folder)
    compare_lists(folder)
    compare_rounds(folder, [baseline or BINARY, BINARY])
