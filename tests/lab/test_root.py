"""The real root zone, on the server that NAMESERVER names."""

import json
import os
from collections import Counter

from harness.exporter import Daemon, check, run, samples, simulate, sizes
from harness.nameserver import SOFTWARE

LARGE = ["bayern", "com", "edu", "mn", "net", "nrw", "pa"]
RESULTS = ["complete", "truncated", "optional_glue_omitted", "required_glue_partial", "required_glue_absent"]
# TLDs for each result, with Debian 12's packages.
PROBES = {
    "nsd": {"udp512": [175, 0, 286, 970, 7], "dnssec512": [24, 297, 234, 870, 13], "dnssec1232": [1433, 0, 3, 2, 0]},
    "knot": {"udp512": [173, 949, 316, 0, 0], "dnssec512": [24, 1102, 312, 0, 0], "dnssec1232": [1433, 2, 3, 0, 0]},
    "pdns": {"udp512": [175, 1263, 0, 0, 0]},
    "bind": {},
}


def test_the_daemon_exports_every_size_and_probe_result(tmp_path, config, expected):
    with Daemon(tmp_path, "--config.file", config) as daemon:
        daemon.settle()
        text = daemon.metrics()
    got = {(labels["zone"], labels["method"]): value for labels, value in samples(text, "size_bytes")}
    # PowerDNS serves the zone unsigned.
    methods = [method for method in list(expected[0])[1:] if (SOFTWARE, method) != ("pdns", "dnssec")]
    wanted = {(row["zone"], method): int(row[method]) for row in expected for method in methods}
    assert len(expected) == 1438
    assert [(key, got.get(key), size) for key, size in wanted.items() if got.get(key) != size] == []
    verdicts = [labels for labels, _ in samples(text, "verdict") if labels["method"] == "delegation03"]
    assert [(labels["zone"], labels["verdict"]) for labels in verdicts if labels["verdict"] != "ok"] == [
        (zone, "large") for zone in LARGE
    ]

    counts = Counter((labels["probe"], labels["result"]) for labels, _ in samples(text, "probe_servers"))
    assert {probe: [counts[probe, result] for result in RESULTS] for probe in PROBES[SOFTWARE]} == PROBES[SOFTWARE]


def test_advice_brings_each_large_tld_to_512_as_simulate_confirms(config):
    for report in check(config, *LARGE):
        assert report["advice"], report["zone"]
        for advice in report["advice"]:
            claimed, simulated = sizes(advice), sizes(simulate(report, advice["nameservers"]))
            assert claimed["delegation03"] <= 512
            # Typed name servers carry no DS records or signatures.
            assert {**claimed, "dnssec": 0} == {**simulated, "dnssec": 0}


def test_audit_of_the_signed_file_gives_every_size(expected):
    reports = map(json.loads, run("audit", "--json", os.environ["LAB"] + "/root.zone").stdout.splitlines())
    methods = [method for method in expected[0] if method not in ("zone", "all_addresses")]
    wanted = {row["zone"]: {method: int(row[method]) for method in methods} for row in expected}
    assert {report["zone"]: sizes(report) for report in reports} == wanted and len(methods) == 6
