"""One evaluation of the alert rules beside those of release 0.2, over 10,000 zones."""

import json
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from harness import ROOT, fetch, wait_for
from harness.exporter import Daemon, Json, write_config
from harness.prometheus import Prometheus, backfill

from . import ROUNDS, world, zones
from .turns import report

ZONES = 10_000
RULES = [ROOT / "tests/fixtures/0.2/rules.yml", ROOT / "deploy/prometheus/rules.yml"]
MINUTE, HOUR, DAY = 60, 3600, 86400
INTERVAL = 10


def minutes_read(series: str, now: int) -> range:
    """When a series has samples: once a minute, wherever a rule of either release reads its past."""
    if series.startswith("dns_referral_exporter_"):
        return range(now - 7 * DAY, now, MINUTE)
    if series.startswith("dns_referral_condition{"):
        return range(now - 6 * HOUR, now, MINUTE)
    if series.startswith("dns_referral_size_bytes") and 'method="delegation03"' in series:
        return range(now - DAY - 15 * MINUTE, now - DAY + 15 * MINUTE, MINUTE)
    return range(0)


def past(metrics: str, target: str, now: int) -> Iterator[str]:
    """Today's series, as if they had been scraped all along."""
    labels = f'job="dns-referral-exporter",instance="{target}"'
    for line in metrics.splitlines():
        series = line.replace("{", f"{{{labels},") if "{" in line else line.replace(" ", f"{{{labels}}} ")
        yield from (f"{series} {at}\n" for at in minutes_read(line, now))


def groups(prometheus: Prometheus) -> list[Json]:
    return list(json.loads(fetch(f"{prometheus.url}/api/v1/rules"))["data"]["groups"])


def require_working_rules(prometheus: Prometheus) -> None:
    large = 'ALERTS{alertname="DNSReferralAbove512"}'
    wait_for("the large zones' alerts", lambda: len(prometheus.query(large)) == ZONES // 100, 60, pause=1)
    if len(prometheus.query('dns_referral_size_bytes{method="delegation03"} offset 1d')) != ZONES:
        raise RuntimeError("yesterday was not loaded")
    if errors := [rule["lastError"] for group in groups(prometheus) for rule in group["rules"] if "lastError" in rule]:
        raise RuntimeError(errors[0])


def cpu_of_an_interval(servers: list[Prometheus]) -> list[float]:
    """Each does one scrape and one evaluation, with its alerts' templates. The mean of two intervals."""
    before = [server.cpu_seconds() for server in servers]
    time.sleep(2 * INTERVAL)
    return [(server.cpu_seconds() - start) / 2 for server, start in zip(servers, before, strict=True)]


def compare(folder: Path) -> None:
    names = [zones.name(number) for number in range(ZONES)]
    config = write_config(folder, names, measure=["delegation03", "dnssec"])
    with ExitStack() as stack:
        stack.enter_context(world.registry(folder, ZONES))
        daemon = stack.enter_context(Daemon(folder, "--config.file", config))
        daemon.settle()
        history = folder / "history"
        history.mkdir()
        with (history / "past").open("w") as file:
            file.writelines([*past(daemon.metrics(), daemon.address, int(time.time())), "# EOF\n"])
        backfill(history, history / "past")
        every = {"scrape_interval": f"{INTERVAL}s", "evaluation_interval": f"{INTERVAL}s"}
        servers = []
        for number, rules in enumerate(RULES):
            home = shutil.copytree(history / "tsdb", folder / f"rules-{number}/tsdb").parent
            settings: Json = {"global": every, "rule_files": [str(rules)]}
            servers.append(stack.enter_context(Prometheus(home, [daemon.address], **settings)))
        for server in servers:
            require_working_rules(server)
        print(f"{f'The rules, {ROUNDS} times':32}{'0.2':>10}{'these':>11}   ratio")
        report("scrape and evaluation, CPU s", [cpu_of_an_interval(servers) for _ in range(ROUNDS)])
        for server in servers:
            require_working_rules(server)
            if missed := re.search(rb"iterations_missed_total{.*} [1-9].*", fetch(f"{server.url}/metrics")):
                print(f"  The machine was too busy, and evaluations were left out: {missed[0].decode()}")
