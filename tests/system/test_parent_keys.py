"""`--parent-key` beside what NSD sends once the zone is really signed so."""

import random
import shutil

import pytest
from random_zones import AsWritten, audit, by_hand, compiled, serve, sh

from harness.exporter import check, sizes, write_config

# The arguments of dnssec-keygen for each key that is planned.
KEYS = {
    "RSASHA256/1280": ["-a", "RSASHA256", "-b", "1280"],
    "rsasha512/2048": ["-a", "RSASHA512", "-b", "2048"],
    "ECDSAP256SHA256": ["-a", "13"],
    "14": ["-a", "ECDSAP384SHA384"],
    "Ed25519": ["-a", "15"],
    "ED448": ["-a", "16"],
}
PLANS = [*([key] for key in KEYS), ["RSASHA256/1280", "ECDSAP256SHA256"], ["ECDSAP256SHA256"] * 2]
DENIALS = {"nsec": [], "nsec3": ["-3", "-", "-H", "0"], "opt-out": ["-3", "ab", "-H", "0", "-A"]}


def signed(unsigned, keys, denial):
    folder = unsigned.parent / "keys"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for key in keys:
        sh("dnssec-keygen", "-q", "-f", "KSK", *KEYS[key], "test", cwd=folder)
    sh("dnssec-signzone", "-q", "-S", "-z", *DENIALS[denial], "-o", "test", "-f", "signed", unsigned, cwd=folder)
    return (folder / "signed").read_text()


def planned(reports):
    return {report["zone"]: sizes(report["plan"]).get("dnssec") for report in reports}


@pytest.mark.parametrize("denial", DENIALS)
def test_the_planned_sizes_are_those_that_nsd_sends_later(tmp_path, running, denial):
    unsigned, today = tmp_path / "unsigned", tmp_path / "today"
    unsigned.write_text(compiled(by_hand(random.Random(3), tmp_path)))
    today.write_text(signed(unsigned, ["14", "Ed25519"], denial))
    serve(today, running)
    reports = audit(today)
    for keys in PLANS:
        flags = [f"--parent-key={key}" for key in keys]
        with AsWritten(tmp_path, ["127.0.0.3"], {"test.": signed(unsigned, keys, denial)}, software="nsd"):
            later = check(write_config(tmp_path, list(reports), measure=["observed"]), "@127.0.0.3")
        sent = {report["zone"]: sizes(report)["observed"] for report in later}
        assert planned(audit(today, *flags).values()) == sent, keys
        assert planned(check(write_config(tmp_path, list(reports), measure=["full"]), *flags)) == sent, keys
        # An unsigned file does not tell how the parent will prove that a zone has no DS record.
        with_ds = {zone: size if reports[zone]["ds"] else None for zone, size in sent.items()}
        assert planned(audit(unsigned, *flags).values()) == with_ds, keys
