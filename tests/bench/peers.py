"""`check` beside Zonemaster, dnsperf and the blackbox exporter, on the same zones."""

import json
import re
import resource
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from harness import Process, fetch, free_port
from harness.exporter import BINARY, check, sizes, write_config

from . import ROUNDS

ZONEMASTER_ZONES = 60
# One process for all zones, timed from after a first zone, so that start-up is not counted.
ZONEMASTER = r"""
use Zonemaster::Engine;
my ($address, $first, @zones) = @ARGV;
Zonemaster::Engine::Recursor->remove_fake_addresses('.');
Zonemaster::Engine::Recursor->add_fake_addresses('.', {'a.root-servers.net' => [$address]});
sub size {
    my $zone = Zonemaster::Engine->zone(shift);
    map { $_->args->{size} // () } Zonemaster::Engine->test_method('Delegation', 'delegation03', $zone);
}
size($first);
my @before = times;
my @sizes = map { size($_) } @zones;
my @after = times;
print join ' ', $after[0] + $after[1] - $before[0] - $before[1], @sizes;
"""


@dataclass
class Root:
    hints: Path
    address: str
    tlds: list[str]

    def config(self, folder: Path, **top: object) -> Path:
        dns = {"root_hints": str(self.hints), "allow_networks": ["127.0.0.0/8", "fd00::/8"]}
        return write_config(folder, self.tlds, dns, **top)


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def ours(config: Path, zones: int, runs: int, binary: Path = BINARY) -> tuple[float, float]:
    """CPU seconds a zone, and zones a second, start-up included."""
    command: list[str | Path] = [binary, "check", "--one-server", "--json", "--config.file", config]
    cpu, start = children_cpu(), time.monotonic()
    for _ in range(runs):
        if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode > 2:
            raise RuntimeError("a check failed")
    return (children_cpu() - cpu) / (zones * runs), zones * runs / (time.monotonic() - start)


def zonemaster(root: Root, folder: Path) -> float:
    """CPU seconds a zone. Its sizes must equal ours, or it has not done the same work."""
    sample = root.tlds[:: len(root.tlds) // ZONEMASTER_ZONES]
    cpu, *theirs = subprocess.check_output(["perl", "-e", ZONEMASTER, root.address, *sample], text=True).split()
    mine = [sizes(report)["delegation03"] for report in check(root.config(folder), "--one-server", *sample[1:])]
    if list(map(int, theirs)) != mine:
        raise RuntimeError(f"Zonemaster's sizes differ: {theirs} and {mine}")
    return float(cpu) / len(mine)


def dnsperf(root: Root, folder: Path) -> float:
    """Referrals a second over TCP, for names as long as ours."""
    names = (f"{'x' * (60 - len(tld))}.{('x' * 63 + '.') * 3}{tld}" if len(tld) < 60 else tld for tld in root.tlds)
    (folder / "queries").write_text("".join(f"{name} NS\n" for name in names))
    command = ["dnsperf", "-m", "tcp", "-D", "-s", root.address, "-d", str(folder / "queries"), "-l", "3", "-q", "256"]
    return float(re.findall(r"Queries per second: +([\d.]+)", subprocess.check_output(command, text=True))[0])


def blackbox(root: Root, folder: Path) -> float:
    """CPU seconds for one probe, which is one query."""
    probe = {"query_name": root.tlds[0], "query_type": "NS", "preferred_ip_protocol": "ip4", "recursion_desired": False}
    (folder / "blackbox.yml").write_text(json.dumps({"modules": {"dns": {"prober": "dns", "dns": probe}}}))
    address = f"127.0.0.1:{free_port()}"
    command = [
        "prometheus-blackbox-exporter",
        f"--config.file={folder}/blackbox.yml",
        f"--web.listen-address={address}",
    ]
    url = f"http://{address}/probe?module=dns&target={root.address}"
    with Process(command, folder / "blackbox.log") as exporter:
        exporter.wait_until("a probe succeeds", lambda: b"probe_success 1" in fetch(url))
        before = exporter.cpu_seconds()
        for _ in range(1000):
            fetch(url)
        return (exporter.cpu_seconds() - before) / 1000


def one_round(root: Root, folder: Path) -> dict[str, float]:
    engine = zonemaster(root, folder)
    least, speed = ours(root.config(folder, measure=["delegation03"]), len(root.tlds), runs=10)
    most, _ = ours(root.config(folder), len(root.tlds), runs=2)
    rate = dnsperf(root, folder)
    return {
        "Zonemaster Engine, ms of CPU a zone": engine * 1000,
        "blackbox exporter, ms of CPU a probe": blackbox(root, folder) * 1000,
        "dnsperf, referrals a second": rate,
        "delegation03, ms of CPU a zone": least * 1000,
        "  times less than Zonemaster": engine / least,
        "  zones a second": speed,
        "  share of dnsperf's rate": speed / rate,
        "every measure, ms of CPU a zone": most * 1000,
        "  times less than Zonemaster's one test": engine / most,
    }


def compare(root: Root, folder: Path) -> None:
    """A shared machine's speed drifts, so the programs take turns and each ratio is taken within a round."""
    rounds = [one_round(root, folder) for _ in range(ROUNDS)]
    print(f"{f'{len(root.tlds):,} TLDs':42}{'median':>12}{'least':>12}{'most':>12}")
    for figure in rounds[0]:
        values = [figures[figure] for figures in rounds]
        print(f"  {figure:40}" + "".join(f"{pick(values):12,.3f}" for pick in (statistics.median, min, max)))
