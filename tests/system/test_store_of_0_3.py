"""A store that 0.3 wrote gives the same values today, and the same servers make no change in it.

To write the fixture again: EXPORTER=BINARY_OF_0.3 tests/isolated python3 tests/system/test_store_of_0_3.py
"""

import itertools
import json
import shutil
import socket
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest

from harness import ROOT
from harness.exporter import Daemon, run, samples, write_config
from harness.nameserver import ROOT_APEX, NameServer, delegation

FIXTURE = ROOT / "tests/fixtures/0.3"
FILES = ["history.sqlite3", "zones.yml", "root.hints"]
ZONES = [
    f"{name}.test" for name in ("absent", "changed", "disagreeing", "healthy", "lame", "plain", "sibling", "signed")
]
INTERVAL = "200ms"
PARENT_APEX = "test. NS a.nic.test.\ntest. NS b.nic.test.\na.nic.test. A 127.0.0.2\nb.nic.test. A 127.0.0.3\n"


def own_hosts(name, count=2):
    return delegation(f"{name}.test.", [f"ns{n}.{name}.test." for n in range(count)])


def delegations(changed, disagreeing):
    """`changed` and `disagreeing` are how many hosts those zones have."""
    return {
        **{f"{name}.test.": own_hosts(name) for name in ("healthy", "plain", "signed")},
        "changed.test.": own_hosts("changed", changed),
        "disagreeing.test.": own_hosts("disagreeing", disagreeing),
        "lame.test.": own_hosts("lame") + delegation("lame.test.", ["gone.lame.test."], "127.0.0.8"),
        "sibling.test.": delegation("sibling.test.", ["ns0.healthy.test.", "ns1.healthy.test."], None),
    }


def parent_zone(changed, disagreeing):
    return PARENT_APEX + "".join(delegations(changed, disagreeing).values()) + f"signed.test. DS 1 8 2 {'ab' * 32}\n"


def serve(folder, running, before_the_change=lambda: None):
    """The serials are the same each time, since a store may hold them."""
    with mock.patch("harness.nameserver.SERIALS", itertools.count(1)):

        def start(address, zones, **options):
            return running(NameServer(folder, [address], zones, software="nsd", **options))

        start("127.0.0.1", {".": ROOT_APEX + PARENT_APEX})
        start("127.0.0.8", {"other.test.": own_hosts("other")})
        children = start("127.0.0.9", delegations(2, 2))
        first, second = (start(f"127.0.0.{n}", {"test.": parent_zone(2, 2)}, signed=["test."]) for n in (2, 3))
        before_the_change()
        children.update("changed.test.", own_hosts("changed", 3))
        first.update("test.", parent_zone(3, 2))
        second.update("test.", parent_zone(3, 3))


def start_daemon(folder):
    return Daemon(folder, "--config.file", folder / "zones.yml", "--storage.path", folder)


def await_rounds(daemon, rounds):
    daemon.wait_until("the rounds", lambda: daemon.own("check_duration_seconds_count") >= rounds * len(ZONES), 60)


def zone_series(scrape):
    """Of the families and findings that 0.3 had."""
    lines = [line for line in scrape.splitlines() if line.startswith("dns_referral_") and '{zone="' in line]
    return [line for line in lines if "_nameserver_info{" not in line and "shared_address" not in line]


def but_last_success(series):
    return [line for line in series if not line.startswith("dns_referral_last_success_timestamp_seconds{")]


def histories(folder):
    return "".join(run("history", "show", "--json", "--storage.path", folder, zone).stdout for zone in ZONES)


@pytest.fixture
def released(tmp_path, monkeypatch):
    """The last scrape of 0.3. Its store is copied, and programs start with a clock set to a minute after it."""
    for name in FILES:
        shutil.copy(FIXTURE / name, tmp_path)
    scrape = (FIXTURE / "zone-series.txt").read_text()
    assert [labels["zone"] for labels, _ in samples(scrape, "check_success")] == ZONES
    stopped = max(seconds for _, seconds in samples(scrape, "last_success_timestamp_seconds"))
    [library] = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    monkeypatch.setenv("LD_PRELOAD", str(library))
    monkeypatch.setenv("FAKETIME", f"{stopped + 60 - time.time():+.0f}")
    monkeypatch.setenv("FAKETIME_DONT_FAKE_MONOTONIC", "1")
    return scrape


@pytest.fixture
def servers(tmp_path, running):
    serve(tmp_path, running)


def test_the_first_scrape_has_the_values_of_the_last_one_of_0_3(tmp_path, running, released):
    # Some checks are overdue. Silent servers keep them from ending before the scrape.
    running(socket.create_server(("0.0.0.0", 53)))
    running(socket.socket(type=socket.SOCK_DGRAM)).bind(("0.0.0.0", 53))
    daemon = running(start_daemon(tmp_path))
    assert zone_series(daemon.metrics()) == zone_series(released)
    hosts = Counter(labels["zone"] for labels, _ in samples(daemon.metrics(), "nameserver_info"))
    assert hosts == {labels["zone"]: count for labels, count in samples(released, "nameservers")}
    assert daemon.own("check_duration_seconds_count") == 0


def test_the_same_servers_make_no_change_and_no_version(tmp_path, servers, released):
    with start_daemon(tmp_path) as daemon:
        await_rounds(daemon, 12)
        scrape = daemon.metrics()
    assert samples(scrape, "delegation_changes_total") == samples(released, "delegation_changes_total")
    series = but_last_success(zone_series(scrape))
    # The DS record in the store is made up, which 0.3 did not notice.
    series.remove('dns_referral_condition{zone="signed.test",condition="dnssec_broken",reason="no_dnskey"} 1')
    assert series == but_last_success(zone_series(released))
    shown, kept = histories(tmp_path), (FIXTURE / "history-show.jsonl").read_text()
    today = list(map(json.loads, shown.splitlines()))
    for version in (version for history in today for version in history["versions"]):
        del version["nameservers"], version["ds"]
    assert today == list(map(json.loads, kept.splitlines()))


def write_fixture(folder, running):
    zones = [{"name": zone, "measure": ["delegation03"]} if zone == "plain.test" else zone for zone in ZONES]
    write_config(folder, zones, interval=INTERVAL)

    def watch(rounds):
        with start_daemon(folder) as daemon:
            await_rounds(daemon, rounds)
            # No check may come between the last scrape and the stop.
            write_config(folder, zones, interval="366d")
            daemon.reload()
            time.sleep(1)
            write_config(folder, zones, interval=INTERVAL)
            return daemon.metrics()

    serve(folder, running, before_the_change=lambda: watch(4))
    (FIXTURE / "zone-series.txt").write_text("\n".join(zone_series(watch(20))) + "\n")
    for name in FILES:
        shutil.copy(folder / name, FIXTURE)
    (FIXTURE / "history-show.jsonl").write_text(histories(folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        write_fixture(Path(name), stack.enter_context)
