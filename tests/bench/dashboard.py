"""The fleet view over a year of 1,438 zones."""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from harness.dashboards import BOARDS, DAY, View
from harness.exporter import Daemon, Json, write_config
from harness.nameserver import NameServer
from harness.prometheus import Prometheus, backfill

from . import ROUNDS, zones
from .turns import take_turns

ZONES = 1438
# The fleet's gauges are read across the range, so they get a real scrape interval. Only ten of the
# zones' series are, and all get as many samples as promtool loads in reasonable time.
FLEET_STEP, ZONE_STEP = 60, 6 * 3600


def past(metrics: str, target: str, start: int, end: int) -> Iterator[str]:
    """Today's series, as if they had been scraped all along."""
    for line in metrics.splitlines():
        is_fleet = line.startswith(("dns_referral_fleet_zones_by_size", "dns_referral_exporter_shard"))
        if is_fleet or (line.startswith("dns_referral_size_bytes") and 'method="delegation03"' in line):
            labelled = line if "{" in line else line.replace(" ", "{} ")
            line = labelled.replace("{", f'{{job="dns-referral-exporter",instance="{target}",').replace(",}", "}")
            yield from (f"{line} {at}\n" for at in range(start, end, FLEET_STEP if is_fleet else ZONE_STEP))


def show(view: View) -> dict[str, list[list[Json]]]:
    return view.opened(BOARDS["fleet"]).show(BOARDS["fleet"])


def compare(folder: Path) -> None:
    root, children = zones.root_like(ZONES)
    config = write_config(folder, [tld[:-1] for tld in children], measure=["delegation03", "dnssec"])
    with (
        NameServer(folder, ["127.0.0.1"], {".": root}, software="nsd"),
        Daemon(folder, "--config.file", config) as daemon,
    ):
        daemon.settle()
        # promtool reads its file once for each block, so each block gets a file of its own.
        now, block = int(time.time()) - 3 * 3600, 486 * 3600
        for start in range((now - 365 * DAY) // block * block, now, block):
            with (folder / "past").open("w") as file:
                file.writelines([*past(daemon.metrics(), daemon.address, start, min(now, start + block)), "# EOF\n"])
            backfill(folder, folder / "past")
        with Prometheus(folder, [daemon.address]) as prometheus:
            views = [View(prometheus, days * DAY) for days in (7, 365)]
            spans = [line["values"][-1][0] - line["values"][0][0] for line in show(views[1])["Zones over each size"][0]]
            if statistics.median(spans) < 360 * DAY:
                raise RuntimeError("the year was not loaded")
            print(f"{f'The fleet view, {ROUNDS} times':32}{'a week':>10}{'a year':>11}   ratio")
            take_turns("every query in turn, s", views, show)
