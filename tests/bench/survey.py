"""Memory once every zone has heard each of its parent's 26 addresses."""

from pathlib import Path

from harness.exporter import BINARY, Daemon

from . import scale, world
from .turns import report

ADDRESSES = [f"127.0.1.{number}" for number in range(1, 27)]


def measure(binary: Path, config: Path, count: int) -> dict[str, float]:
    with Daemon(config.parent, "--config.file", config, binary=binary) as daemon:
        seconds = scale.first_pass(daemon, count, 7200)
        memory = {"RSS, MiB": daemon.memory_mib(), "peak RSS, MiB": daemon.memory_mib("VmHWM")}
        queries = daemon.own("queries_total") / count
        if queries < len(ADDRESSES) or "dns_referral_unsurveyed{" in daemon.metrics():
            raise RuntimeError(f"not every zone asked every address: {queries:.2f} queries a zone")
        scale.require_no_failure(daemon)
        return memory | {"queries a zone": queries, "zones a second": count / seconds}


def compare(folder: Path, count: int, baseline: Path | None) -> None:
    """Without a baseline, this build runs twice, which shows the noise."""
    config = scale.listed(folder, count, {"ask": "all"}, measure=["delegation03"], interval="24h")
    print(f"{f'{count:,} zones, 26 addresses':32}{'baseline' if baseline else 'this':>10}{'this':>11}   ratio")
    with world.registry(folder, count, ADDRESSES):
        first, second = (measure(binary, config, count) for binary in (baseline or BINARY, BINARY))
    for figure in first:
        report(figure, [[first[figure], second[figure]]])
