"""The daemon on long lists."""

import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from harness import fetch, wait_for
from harness.exporter import BINARY, Daemon, samples, write_config

from . import ROUNDS, zones
from .turns import report, take_turns

MOST = ["delegation03", "type1", "type2", "required_glue", "full", "dnssec", "observed", "respsize", "probes"]


def scrape(daemon: Daemon, encoding: str, scrapers: int = 1) -> None:
    command = ["curl", "-sf", "--noproxy", "*", "-o", "/dev/null", "-H", f"Accept-Encoding: {encoding}"]
    running = [subprocess.Popen([*command, f"{daemon.url}/metrics"]) for _ in range(scrapers)]
    if any(scraper.wait() for scraper in running):
        raise RuntimeError("a scrape failed")


def start_up(config: Path) -> float:
    start = time.monotonic()
    with Daemon(config.parent, "--config.file", config):
        return time.monotonic() - start


def first_pass(daemon: Daemon, count: int, seconds: float = 900) -> float:
    start = time.monotonic()
    wait_for("the first pass", lambda: daemon.own("zones_pending") == 0, seconds, pause=max(0.05, count / 5e6))
    return time.monotonic() - start


def require_no_failure(daemon: Daemon) -> None:
    if "dns_referral_check_failure{" in daemon.metrics():
        raise RuntimeError(f"checks failed:\n{daemon.log.read_text()[-2000:]}")


def listed(folder: Path, count: int, dns: dict[str, object] | None = None, **top: object) -> Path:
    """A config with a plain list."""
    home = Path(tempfile.mkdtemp(dir=folder))
    (home / "list").write_text("".join(f"{zones.name(number)}\n" for number in range(count)))
    return write_config(home, [], dns, zones_from=["list"], **top)


def measure(folder: Path, counts: list[int], measures: list[str]) -> None:
    configs = [listed(folder, count, measure=measures, interval="24h") for count in counts]
    report("start, s", [[start_up(config) for config in configs] for _ in range(ROUNDS)])
    with ExitStack() as running:
        daemons, passes = [], []
        for config, count in zip(configs, counts, strict=True):
            daemons.append(running.enter_context(Daemon(config.parent, "--config.file", config)))
            passes.append(first_pass(daemons[-1], count))
        report("first pass, s", [passes])
        take_turns("scrape, s", daemons, lambda daemon: scrape(daemon, "identity"))
        take_turns("gzip scrape, s", daemons, lambda daemon: scrape(daemon, "gzip"))
        take_turns("list page, s", daemons, lambda daemon: fetch(daemon.url))
        for daemon in daemons:
            scrape(daemon, "gzip", scrapers=4)
        report("peak RSS, MiB", [[daemon.memory_mib("VmHWM") for daemon in daemons]])
        take_turns("reload, s", daemons, Daemon.reload)
        report("with reloads, MiB", [[daemon.memory_mib("VmHWM") for daemon in daemons]])
        for daemon in daemons:
            require_no_failure(daemon)


def as_a_registry(folder: Path, count: int) -> None:
    config = listed(folder, count, measure=MOST[:1], interval="24h", export="notable")
    print(f"{'export: notable':32}{'0/1':>10}{'0/10':>11}   ratio")
    with ExitStack() as running:
        daemons = []
        for shard in ("0/1", "0/10"):
            daemons.append(running.enter_context(Daemon(folder, "--config.file", config, "--shard", shard)))
            first_pass(daemons[-1], count)
        if len(samples(daemons[0].metrics(), "size_bytes")) != count // 100:
            raise RuntimeError("one zone in a hundred should be notable")
        take_turns("gzip scrape, s", daemons, lambda daemon: scrape(daemon, "gzip"))
        report("peak RSS, MiB", [[daemon.memory_mib("VmHWM") for daemon in daemons]])
        take_turns("reload, s", daemons, Daemon.reload)
        report("with reloads, MiB", [[daemon.memory_mib("VmHWM") for daemon in daemons]])


def compare_with_baseline(folder: Path, baseline: Path) -> None:
    """A registry of a million zones must be running."""
    count = 100_000
    print(f"{f'{count:,} zones':32}{'baseline':>10}{'this':>11}   ratio")
    for title, measures in [("delegation03", MOST[:1]), ("most measures", MOST)]:
        # 0.1 reads no list from another file.
        config = write_config(folder, [zones.name(number) for number in range(count)], measure=measures, interval="24h")
        with ExitStack() as running:
            daemons = []
            for binary in (baseline, BINARY):
                daemons.append(running.enter_context(Daemon(folder, "--config.file", config, binary=binary)))
                first_pass(daemons[-1], count)
            take_turns(f"{title}, scrape, s", daemons, lambda daemon: scrape(daemon, "identity"))
            take_turns("  with gzip, s", daemons, lambda daemon: scrape(daemon, "gzip"))


def compare(folder: Path) -> None:
    """A registry of a million zones must be running."""
    for title, measures, count in [("all but all_addresses", MOST, 100_000), ("delegation03", MOST[:1], 1_000_000)]:
        print(f"{title:32}{count // 10:>10,}{count:>11,}   ratio")
        measure(folder, [count // 10, count], measures)
    as_a_registry(folder, 1_000_000)
