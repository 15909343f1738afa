"""`audit` of random zones: the reader beside named-compilezone, and the sizes beside what NSD sends."""

import random

import pytest
from random_zones import SIGNERS, audit, by_hand, compiled, serve, sh

from harness.exporter import check, sizes, write_config

METHODS = ["delegation03", "type1", "type2", "required_glue", "full", "dnssec"]


@pytest.mark.parametrize("seed", range(4))
def test_the_reader_agrees_with_named_compilezone(tmp_path, seed):
    file = by_hand(random.Random(seed), tmp_path)
    ns, addresses = {}, {}
    for owner, _, _, kind, data, *_ in map(str.split, compiled(file).lower().splitlines()):
        {"ns": ns, "a": addresses, "aaaa": addresses}.get(kind, {}).setdefault(owner[:-1], set()).add(data.rstrip("."))
    addresses["any.wild.test"] = addresses["*.wild.test"]
    expected = {
        zone: {host: addresses.get(host, set()) for host in hosts}
        for zone, hosts in ns.items()
        if zone != "test" and not zone.startswith("hidden.")
    }
    reports = audit(file)
    hosts = {
        zone: {one["name"]: {*one["ipv4"], *one["ipv6"]} for one in reports[zone]["nameservers"]} for zone in reports
    }
    assert hosts == expected and len(hosts) == 138
    (tmp_path / "relative").write_text(compiled(file, "-s", "relative"))
    assert audit(tmp_path / "relative") == reports


@pytest.mark.parametrize(("seed", "signer"), list(enumerate(SIGNERS)))
def test_the_sizes_are_those_of_check_against_nsd(tmp_path, running, seed, signer):
    file = tmp_path / "zone"
    file.write_text(compiled(by_hand(random.Random(seed), tmp_path)))
    SIGNERS[signer](file)
    serve(file, running)
    reports = audit(file)
    for live in check(write_config(tmp_path, list(reports), measure=[*METHODS, "observed", "respsize"])):
        ours = reports[live["zone"]]
        assert sizes(live) == sizes(ours) | {"observed": sizes(ours)["dnssec"]}, live["zone"]
        assert all(ours[key] == live[key] for key in ("respsize", "tests")), live["zone"]
        assert live["ds"] == ([] if signer == "unsigned" else ours["ds"]), live["zone"]
    in_file = sh("ldns-read-zone", "-E", "DS", file).count("\tDS\t")
    assert sum(len(report["ds"]) for report in reports.values()) == in_file
    (tmp_path / "axfr").write_text(sh("dig", "@127.0.0.2", "test", "axfr", *["+multiline"] * (seed % 2)))
    assert audit(tmp_path / "axfr") == reports
