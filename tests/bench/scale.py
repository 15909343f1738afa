"""The daemon on long lists."""

import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from harness import fetch, wait_for
from harness.exporter import Daemon, write_config

from . import world, zones

MOST = ["delegation03", "type1", "type2", "required_glue", "full", "dnssec", "observed", "respsize", "probes"]


def seconds(work: Callable[[], object]) -> float:
    """The median of three runs."""
    runs = []
    for _ in range(3):
        start = time.monotonic()
        work()
        runs.append(time.monotonic() - start)
    return statistics.median(runs)


def scrape(daemon: Daemon, encoding: str, scrapers: int = 1) -> None:
    command = ["curl", "-sf", "--noproxy", "*", "-o", "/dev/null", "-H", f"Accept-Encoding: {encoding}"]
    running = [subprocess.Popen([*command, f"{daemon.url}/metrics"]) for _ in range(scrapers)]
    if any(scraper.wait() for scraper in running):
        raise RuntimeError("a scrape failed")


def start_up(folder: Path, config: Path) -> float:
    start = time.monotonic()
    with Daemon(folder, "--config.file", config):
        return time.monotonic() - start


def measure(folder: Path, count: int, measures: list[str]) -> dict[str, float]:
    config = write_config(folder, [zones.name(number) for number in range(count)], measure=measures, interval="24h")
    figures = {"start, s": statistics.median(start_up(folder, config) for _ in range(3))}
    with Daemon(folder, "--config.file", config) as daemon:
        start = time.monotonic()
        wait_for("the first pass", lambda: daemon.own("zones_pending") == 0, 900, pause=max(0.05, count / 1e6))
        figures["first pass, s"] = time.monotonic() - start
        figures["scrape, s"] = seconds(lambda: scrape(daemon, "identity"))
        figures["gzip scrape, s"] = seconds(lambda: scrape(daemon, "gzip"))
        scrape(daemon, "gzip", scrapers=4)
        figures["list page, s"] = seconds(lambda: fetch(daemon.url))
        figures["peak RSS, MiB"] = daemon.memory_mib("VmHWM")
        figures["reload, s"] = seconds(daemon.reload)
        figures["with reloads, MiB"] = daemon.memory_mib("VmHWM")
        if b"failing <b>0</b>" not in fetch(daemon.url):
            raise RuntimeError(f"checks failed:\n{daemon.log.read_text()[-2000:]}")
    return figures


def compare(folder: Path) -> None:
    with world.registry(folder, 1_000_000):
        for title, measures, count in [("all but all_addresses", MOST, 100_000), ("delegation03", MOST[:1], 1_000_000)]:
            small, large = (measure(folder, size, measures) for size in (count // 10, count))
            print(f"{title:22}{count // 10:>10,}{count:>11,}   ratio")
            for figure in small:
                print(f"  {figure:20}{small[figure]:10.2f}{large[figure]:11.2f}{large[figure] / small[figure]:8.1f}")
