"""Random parent zones named `test`, real signers for them, and NSD to serve them."""

import json
import subprocess

from harness.exporter import run
from harness.nameserver import ROOT_APEX, TEST_APEX, NameServer, make_key

OUTSIDE = [f"ns{n}.{'p' * n}.example." for n in range(1, 7)]
NOISE = ['TXT "a;b" "(NS \\" x"', "MX 10 mail", "LOC 1 2 3 N 4 5 6 E 7m", "TYPE999 \\# 1 00", 'HTTPS 1 . alpn="h2"']


def sh(*command, **more):
    return subprocess.check_output(command, text=True, **more)


def random_records(chance):
    def addresses(host):
        ipv4 = [(host, f"A 192.0.2.{n}") for n in chance.sample(range(250), chance.choice([0, 1, 1, 2]))]
        return ipv4 + [(host, f"AAAA 2001:db8::{n}") for n in chance.sample(range(99), chance.choice([0, 1, 1]))]

    own = [f"h{n}.nic.test." for n in range(4)]
    records = [record for host in own for record in addresses(host)] + [("*.wild.test.", "A 192.0.2.7")]
    records += [(f"noise{n}.test.", data) for n, data in enumerate(NOISE)] + [("x.empty.wild.test.", "TXT x")]
    shared = [*OUTSIDE, *own, "any.wild.test.", "empty.wild.test."]
    for number in range(120):
        zone = f"{'z' * chance.randint(1, 30)}{number}{chance.choice(['', '', '.co', '.a.b', f'.own{number}'])}.test."
        inside = [f"{'n' * chance.randint(1, 20)}{n}.{zone}" for n in range(chance.choice([0, 0, 1, 2, 9]))]
        glue = [record for host in inside for record in addresses(host)]
        hosts = inside + chance.sample(shared, chance.randint(0 if inside else 1, 3))
        records += [(zone, f"NS {host}") for host in hosts] + glue
        records += [(zone, f"DS {tag} 13 2 {chance.randbytes(32).hex()}") for tag in range(chance.choice([0, 0, 1, 2]))]
        records += [(f"hidden.{zone}", "NS ns.test.")] * (number % 9 == 0)
        shared += [host for host, _ in glue[:1]]
    return records


def by_hand(chance, folder):
    """Writes random records in as many of the ways that BIND takes as it can."""
    records = random_records(chance)
    records += chance.sample(records, 30)
    records.sort(key=lambda record: hash((len(record[0]), chance.randrange(3))))
    lines, origin, last = [], "test.", None
    for owner, data in records:
        if chance.random() < 0.1:
            origin = chance.choice(["test.", ".", owner, owner.partition(".")[2]])
            lines.append(f"$ORIGIN {origin} ; a (comment")
        kind, _, rest = data.partition(" ")

        def short(name, origin=origin):
            name = "@" if name == origin else name.removesuffix("." if origin == "." else f".{origin}")
            return chance.choice([name, name.upper(), name.replace("z", "\\122", 1)])

        rest = short(rest) if kind == "NS" else rest
        fields = [
            *chance.choice([[], ["IN"], ["1h"], ["3600", "in"], ["IN", "60m"]]),
            chance.choice([kind, kind.lower()]),
        ]
        fields.append(chance.choice([rest, f"( ; why\n\t{rest}\n)"]))
        lines.append(chance.choice([" ", "\t"]).join(["" if owner == last else short(owner), *fields]))
        last = owner
    (folder / "part").write_text("\n".join(lines))
    generated = "$GENERATE 9-40/7 g${-2,3,x} NS ns${0,2,o}.g${-2,3,x}\n$GENERATE 250-260 ${0,7,n}.v6 NS ns\n"
    generated += "$GENERATE 1-2 minus${-2,3} NS ns${-2,0,x}\n"
    (folder / "hand").write_text(f"$TTL 1h\n@ SOA ns a 1 1h 1h 1w 1h\n{TEST_APEX}$INCLUDE part\n{generated}")
    return folder / "hand"


def compiled(file, *style):
    flags = ["-q", "-i", "none", "-k", "ignore", "-n", "ignore", "-w", file.parent, *style]
    return sh("named-compilezone", *flags, "-o", "-", "test", file)


def audit(file, *flags):
    result = run("audit", "--json", "--origin", "test", file, *flags)
    assert result.stderr == ""
    return {report["zone"]: report for report in map(json.loads, result.stdout.splitlines())}


def with_ldns(*flags):
    def sign(file):
        keys = [make_key(file.parent, "test."), sh("ldns-keygen", "-a", "ED25519", "test.", cwd=file.parent).strip()]
        sh("ldns-signzone", *flags, "-f", file, file, *keys, cwd=file.parent)

    return sign


def with_bind(file):
    sh("dnssec-keygen", "-q", "-f", "KSK", "-a", "13", "test", cwd=file.parent)
    sh(
        "dnssec-signzone",
        "-q",
        "-S",
        "-z",
        "-3",
        "ab",
        "-H",
        "2",
        "-A",
        "-o",
        "test",
        "-f",
        file,
        file,
        cwd=file.parent,
    )


def with_knot(file):
    policy = 'policy:\n- id: p\n  nsec3: on\n  nsec3-opt-out: on\ndatabase:\n  storage: "."\n'
    zone = f"zone:\n- domain: test\n  file: {file}\n  dnssec-signing: on\n  dnssec-policy: p\n"
    (file.parent / "knot.conf").write_text(policy.replace('"."', str(file.parent)) + zone)
    sh("kzonesign", "-c", file.parent / "knot.conf", "test")


SIGNERS = {
    "unsigned": lambda file: None,
    "nsec": with_ldns(),
    "nsec3": with_ldns("-n", "-t", "0"),
    "opt-out by bind": with_bind,
    "opt-out by knot": with_knot,
}


class AsWritten(NameServer):
    def write(self, zone, records):
        self.files[zone].write_text(records)
        return int(sh("ldns-read-zone", "-E", "SOA", self.files[zone]).split()[6])


def serve(file, running):
    """The root is at 127.0.0.1, and `test` at 127.0.0.2."""
    outside = "".join(f"{host} A 192.0.2.1\n{host} AAAA 2001:db8::1\n" for host in OUTSIDE)
    running(NameServer(file.parent, ["127.0.0.1"], {".": ROOT_APEX + TEST_APEX + outside}, software="nsd"))
    running(AsWritten(file.parent, ["127.0.0.2"], {"test.": file.read_text()}, software="nsd"))
