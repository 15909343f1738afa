"""Every suggestion is carried out on a real signed parent, and a hardened Unbound must still validate the zone."""

import json
import os
import subprocess
from dataclasses import dataclass, field, replace

import dns.flags
import dns.message
import dns.query
import pytest
from random_zones import AsWritten, sh

from harness import Process
from harness.exporter import BINARY, check, run, sizes, write_config
from harness.nameserver import ROOT_APEX, TEST_APEX, NameServer, delegation, ds_record, make_key

LIVE, LAME = ["127.0.0.3", "127.0.0.4", "127.0.0.5"], "127.0.0.9"
UNBOUND = "127.0.0.8"


@dataclass
class Zone:
    hosts: dict[str, list[str]]
    ds: list[str] = field(default_factory=list)


def live(names, ipv6=1):
    return {name: [LIVE[n % 3], *(f"2001:db8::{n}:{k}" for k in range(ipv6))] for n, name in enumerate(names)}


ODD = [r"a\036\040touch\032x\041", r"it\039s", "-rf", r"a\010b\096id\096", "0/25"]
CLOUDS = [f"ns-{n}00.awsdns-{n}0.example" for n in range(1, 6)] + [f"ns{n}-07.azure-dns.example" for n in range(1, 6)]
# Unbound tries hosts in random order, and gives up once six have brought no new address. So there are only five.
FORMER = {f"ns.the-former-hosting-provider-{c}.example": [LAME] for c in "abcde"}
HOSTS = {
    "moved.test": live(["a.new.example", "b.new.example"]) | FORMER,
    "clouds.test": live(CLOUDS),
    "long.test": live([f"{'n' * 30}{n}.site-{n}.long.test" for n in range(5)]),
    "ours.test": live([f"anycast-node-number-{n}.ours.example" for n in range(8)]),
    "siblings.test": live([f"a-host-in-the-parents-own-zone-{n}.hosts.test" for n in range(5)]),
    "vanity.test": live([f"a.{'provider' * 4}-{c}.example" for c in "abcde"]),
    "fat.test": live(["a.fat.test", "b.fat.test", "c.fat.test"], ipv6=12),
    "keys.test": live([f"{c}.keys.test" for c in "abcdefgh"]),
    "odd.test": live([f"{ODD[n % 5]}.{'n' * (20 + n)}.isp.example" for n in range(7)]),
}


class World:
    def __init__(self, folder, running):
        self.folder = folder
        children = {f"{zone}.": f"{zone}. NS ns.invalid." for zone in HOSTS}
        self.children = running(NameServer(folder, LIVE, children, signed=children, software="nsd"))
        running(NameServer(folder, [LAME], {"other.": "other. NS ns.invalid."}, software="nsd"))
        self.root = running(NameServer(folder, ["127.0.0.1"], {".": ROOT_APEX}, software="nsd"))
        self.parent = running(NameServer(folder, ["127.0.0.2"], {"test.": TEST_APEX}, ["test."], "nsd"))
        self.zones = {
            zone: Zone(hosts, [ds_record(self.children.keys[f"{zone}."], 2)]) for zone, hosts in HOSTS.items()
        }
        # The active key and one on standby, each with three digests.
        keys = [self.children.keys["keys.test."], make_key(folder, "keys.test.")]
        self.zones["keys.test"].ds = [ds_record(key, digest) for key in keys for digest in (1, 2, 4)]
        self.config = write_config(folder, list(HOSTS), own_domains=["ours.example", "hosts.test"])
        self.publish(self.zones)

    def publish(self, zones):
        root, parent = ROOT_APEX + TEST_APEX, TEST_APEX
        for name, zone in zones.items():
            ns = "".join(f"{name}. NS {host}.\n" for host in zone.hosts)
            child = f"{ns}www.{name}. A 192.0.2.80\n"
            parent += ns + "".join(f"{name}. DS {ds}\n" for ds in zone.ds)
            for host, addresses in zone.hosts.items():
                records = "".join(f"{host}. {'AAAA' if ':' in one else 'A'} {one}\n" for one in addresses)
                child += records * host.endswith(f".{name}")
                parent += records * host.endswith(".test")
                root += records * host.endswith(".example")
            self.children.update(f"{name}.", child)
        self.root.update(".", root)
        self.parent.update("test.", parent)

    def validated(self):
        """The zones that a fresh Unbound resolves and finds secure."""
        settings = [f"interface: {UNBOUND}", 'username: ""', 'chroot: ""', 'pidfile: ""', "use-syslog: no"]
        settings += [f"root-hints: {self.folder}/root.hints", "do-not-query-localhost: no", "do-ip6: no"]
        settings += [
            f'trust-anchor: "test. DS {ds_record(self.parent.keys["test."], 2)}"',
            "local-zone: test. nodefault",
            "log-servfail: yes",
        ]
        settings += [f"harden-{what}: yes" for what in ("algo-downgrade", "glue", "dnssec-stripped", "below-nxdomain")]
        (self.folder / "unbound.conf").write_text("\n".join(["server:", *settings, ""]))
        with Process(["unbound", "-d", "-c", self.folder / "unbound.conf"], self.folder / "unbound.log") as unbound:

            def ask(name):
                return dns.query.tcp(dns.message.make_query(name, "A", want_dnssec=True), UNBOUND, timeout=20)

            unbound.wait_until("it answers", lambda: ask("localhost."))
            replies = {zone: ask(f"www.{zone}") for zone in HOSTS}
        return {zone for zone, reply in replies.items() if reply.answer and reply.flags & dns.flags.AD}


@pytest.fixture
def world(tmp_path, running):
    return World(tmp_path, running)


def carried_out(suggestion):
    hosts = {host["name"]: host["ipv4"] + host["ipv6"] for host in suggestion["nameservers"]}
    return Zone(hosts, [ds.removeprefix("DS ") for ds in suggestion["ds"]])


def test_each_suggestion_gives_its_size_and_the_zone_still_validates(world):
    advice = {report["zone"]: report["advice"] for report in check(world.config)}
    assert all(advice.values()), [zone for zone in advice if not advice[zone]]
    for place in range(max(map(len, advice.values()))):
        chosen = {zone: suggestions[place] for zone, suggestions in advice.items() if place < len(suggestions)}
        world.publish(world.zones | {zone: carried_out(suggestion) for zone, suggestion in chosen.items()})
        for report in check(world.config, *chosen):
            claimed = sizes(chosen[report["zone"]])
            assert claimed.items() <= sizes(report).items(), chosen[report["zone"]]["change"]
            assert claimed["dnssec"] == sizes(report)["observed"]
        assert world.validated() == set(HOSTS), (world.folder / "unbound.log").read_text()


def test_unbound_notices_a_digest_that_goes_for_one_key_only(world):
    """Or the test above would show nothing."""
    keys = world.zones["keys.test"]
    world.publish(world.zones | {"keys.test": replace(keys, ds=keys.ds[:2] + keys.ds[3:])})
    assert world.validated() == set(HOSTS) - {"keys.test"}


def test_each_command_gives_the_claimed_size_in_a_shell(world, tmp_path):
    (tmp_path / "empty").mkdir()
    config = world.config.rename(tmp_path / "it's $HOME.yml")
    for suggestion in (one for report in check(config) for one in report["advice"]):
        result = subprocess.run(
            ["/bin/sh", "-c", suggestion["command"] + " --json"],
            env={"PATH": f"{BINARY.parent}:{os.defpath}"},
            cwd=tmp_path / "empty",
            capture_output=True,
            check=False,
        )
        assert result.stderr == b""
        assert json.loads(result.stdout)["plan"]["sizes"] == suggestion["sizes"], suggestion["command"]
    assert not list((tmp_path / "empty").iterdir())


def test_planned_keys_and_first_delegations_have_the_size_that_nsd_then_sends(world):
    unsigned, new_key = replace(world.zones["long.test"], ds=[]), "7 8 2 " + "ab" * 32
    world.publish(world.zones | {"long.test": unsigned})
    old_tag = world.zones["fat.test"].ds[0].split()[0]
    plans = {
        "long.test": (["--add-ds", new_key], replace(unsigned, ds=[new_key])),
        "fat.test": (["--add-ds", new_key, "--remove-ds", old_tag], replace(world.zones["fat.test"], ds=[new_key])),
        "ours.test": (["--add-ds", f"ours.test. IN DS {new_key}"], world.zones["ours.test"]),
    }
    planned = {
        zone: sizes(check(world.config, zone, *flags)[0]["plan"])["dnssec"] for zone, (flags, _) in plans.items()
    }
    world.zones["ours.test"].ds.append(new_key)
    world.publish(world.zones | {zone: after for zone, (_, after) in plans.items()})
    assert {report["zone"]: sizes(report)["observed"] for report in check(world.config, *plans)} == planned

    first = ["--config.file", world.config, "new.test", "--add-ns", "a.new.test/127.0.0.3", "--add-ns", "a.new.example"]
    result = run("check", *first)
    # Header and question, then the two NS records. The outside host has both families, so no address counts.
    assert result.returncode == 0 and f"referral is {271 + 16 + 27} bytes" in result.stdout
    # No server has the zone yet.
    assert result.stdout.startswith("With the plan, nobody could reach new.test")


@pytest.mark.parametrize("opt_out", [[], ["-A"]], ids=["nsec3", "opt-out"])
@pytest.mark.parametrize("algorithms", [["RSASHA256"], ["ECDSAP256SHA256"], ["RSASHA256", "ED25519"]], ids="+".join)
def test_signing_the_zone_gives_the_size_that_the_note_claims(tmp_path, running, algorithms, opt_out):
    running(NameServer(tmp_path, ["127.0.0.1"], {".": ROOT_APEX + TEST_APEX}, software="nsd"))
    for algorithm in algorithms:
        sh("dnssec-keygen", "-q", "-f", "KSK", "-a", algorithm, "test", cwd=tmp_path)
    # Sizes in steps of about 20 bytes, so that signing is just enough for some.
    zones = {f"kid{count}-{pad}.test": (count, pad) for count in range(2, 17) for pad in (0, 20, 40)}
    records = "$TTL 3600\ntest. SOA ns.test. admin.test. 1 3600 900 604800 3600\n" + TEST_APEX
    # Other names, so that the proof with opt-out takes two records.
    records += "".join(f"other{n}.test. TXT x\n" for n in range(20))
    for zone, (count, pad) in zones.items():
        labels = ["a" * (1 + pad), *"bcdefghijklmnop"][:count]
        records += delegation(f"{zone}.", [f"{label}.{zone}." for label in labels])

    def served(text):
        (tmp_path / "zone").write_text(text)
        sh("dnssec-signzone", "-q", "-S", "-z", "-3", "-", *opt_out, "-o", "test", "-f", "signed", "zone", cwd=tmp_path)
        with AsWritten(tmp_path, ["127.0.0.2"], {"test.": (tmp_path / "signed").read_text()}, software="nsd"):
            return check(write_config(tmp_path, list(zones), measure=["full", "dnssec", "observed"]))

    unsigned = served(records)
    signed = served(records + "".join(f"{zone}. DS 7 13 2 {'ab' * 32}\n" for zone in zones))
    advised = 0
    for before, after in zip(unsigned, signed, strict=True):
        was, now, without_proof = sizes(before)["observed"], sizes(after)["observed"], sizes(before)["full"] + 11
        assert not any("signing the zone" in note.lower() for note in after["advice_notes"])
        notes = [note for note in before["advice_notes"] if "signing the zone" in note.lower()]
        assert len(notes) == (without_proof <= 1232 < was)
        for note in notes:
            assert f"takes {was - without_proof} bytes" in note and before["advice_notes"][0] == note
            if now <= 1232:
                assert note.endswith(f"from {was} to {now} bytes, which fits.")
                advised += 1
            else:
                assert "Signing the zone would not be enough" in note
    assert advised
