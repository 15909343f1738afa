"""Past a limit the refusal is clear, and comes within a cap on memory and CPU time."""

import socket
import subprocess

import pytest

from harness import fetch
from harness.exporter import BINARY, Daemon, samples, write_config
from harness.nameserver import delegation

LAUGHS = "x-0: &a0 [x]\n" + "".join(f"x-{n}: &a{n} [{f'*a{n - 1}, ' * 200}]\n" for n in range(1, 12))
FILES = {
    "nested aliases": (lambda: "zones: []\n" + LAUGHS, 100, "aliases expand"),
    "wide aliases": (lambda: f"x-a: &a [{'x,' * 3500}]\nx-b: [{'*a,' * 2600}]\nzones: []", 100, "aliases expand"),
    "long aliases": (lambda: f"x-a: &a {'x' * 7000}\nx-b: [{'*a,' * 2600}]\nzones: []", 100, "aliases expand"),
    "brackets": (lambda: "zones: " + "[" * 5_000_000, 100, "limit of 32"),
    "indents": (lambda: "".join(" " * n + "a:\n" for n in range(2000)), 100, "limit of 32"),
    "values": (lambda: "[" + "a," * 20_000_000 + "]", 1024, "limit of 2000000"),
    "size": (lambda: "#" * (129 << 20), 100, "128 MiB"),
    "zones": (lambda: "".join(f"- z{n}.test\n" for n in range(2_000_001)), 1024, "limit of 2000000"),
}


@pytest.mark.parametrize(("content", "mib", "words"), FILES.values(), ids=FILES)
def test_a_file_past_a_limit_is_refused(tmp_path, content, mib, words):
    file = tmp_path / "zones.yml"
    file.write_text(content())
    command = ["prlimit", f"--data={mib << 20}", "--cpu=20", BINARY, "--config.check", "--config.file", file]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    file.unlink()
    assert result.returncode == 3 and words in result.stderr, result.stderr


def endless(byte):
    return f"head -c 64M /dev/zero | tr '\\0' '{byte}'"


def lines(byte):
    return f"yes '{byte * 20_000}' | head -c 64M"


# A file's name, its text, how often that is joined once it is packed, the cap in MiB, and the refusal.
BOMBS = {
    "record": ("db", f"echo '$TTL 1'; {endless('a')}", 64, 100, "limit of 512 KiB"),
    "includes": ("db", "echo '$INCLUDE db'", 1, 200, "10 deep"),
    "line": ("a.txt", endless("#"), 64, 100, "limit of 1 MiB"),
    "field": ("a.csv", f"printf '\"'; {lines('a')}", 1, 100, "limit of 1 MiB"),
    "value": ("a.json", endless("["), 64, 100, "limit of 1 MiB"),
    "list": ("a.txt", lines("#"), 64, 100, "limit of 512 MiB"),
    "table": ("a.csv", lines("a"), 64, 2000, "limit of 512 MiB"),
    "columns": ("a.csv", lines(","), 1, 400, "limit of 16384 columns"),
    "brackets": ("a.json", lines("["), 1, 500, "limit of 32"),
}


@pytest.mark.parametrize(
    ("tool", "bomb"), [*((tool, "record") for tool in ("gzip", "xz -0", "bzip2")), *(("zstd", bomb) for bomb in BOMBS)]
)
def test_the_limits_hold_after_unpacking(tmp_path, tool, bomb):
    name, text, times, mib, words = BOMBS[bomb]
    packed = subprocess.run(f"({text}) | {tool}", shell=True, capture_output=True, check=True).stdout
    (tmp_path / name).write_bytes(packed * times)
    assert words in refusal_of_list(tmp_path / name, mib)


@pytest.mark.parametrize("tool", ["xz -T1 --lzma2=dict=256MiB,mf=hc3", "zstd --long=31"])
def test_a_huge_window_is_not_allocated(tmp_path, tool):
    subprocess.run(f"echo a.test | {tool} > list", shell=True, cwd=tmp_path, check=True)
    assert "window is larger than the limit of 128 MiB" in refusal_of_list(tmp_path / "list", 100)


def refusal_of_list(file, mib):
    command = ["prlimit", f"--data={mib << 20}", "--cpu=60", BINARY, "--config.check", "--zones-from", file]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 3, result.stderr
    return result.stderr


def test_a_huge_request_is_refused(tmp_path, running):
    demo = running(Daemon(tmp_path, "demo"))
    with socket.create_connection(("127.0.0.1", demo.port), timeout=5) as client:
        client.sendall(b"GET / HTTP/1.1\r\nX: " + b"x" * 40_000)
        assert client.recv(12) == b"HTTP/1.1 431"


def test_two_thousand_servers_fit_in_1024_open_files(parent, tmp_path, running):
    """Each zone has a parent server and a child of its own, and hundreds of them are silent."""
    parent(
        "".join(delegation(f"z{n}.test.", [f"ns.z{n}.test."], f"127.1.{n // 250}.{n % 250 + 1}") for n in range(2000))
    )
    for n in range(600):
        running(socket.socket(type=socket.SOCK_DGRAM)).bind((f"127.1.{n // 250}.{n % 250 + 1}", 53))
    for n in range(300):
        running(socket.create_server((f"127.2.{n // 250}.{n % 250 + 1}", 53)))

    def zone(n):
        servers = ["127.0.0.2", f"127.2.{n // 250}.{n % 250 + 1}"]
        return {"name": f"z{n}.test", "parent": {"name": "test", "servers": servers}}

    config = write_config(
        tmp_path, [zone(n) for n in range(2000)], {"concurrency": 2000, "timeout": "500ms", "ask": "all"}
    )
    daemon = running(Daemon(tmp_path, "--config.file", config))
    peak = []
    daemon.wait_until("the pass", lambda: peak.append(daemon.open_files()) or daemon.own("zones_pending") == 0, 120)
    assert 400 < max(peak) < 1024
    assert sum(value for _, value in samples(daemon.metrics(), "check_success")) == 2000


@pytest.mark.parametrize(
    ("hosts", "reached_at"),
    [(["[::]"], ["127.0.0.1", "[::1]"]), (["[0.0.0.0]"], ["127.0.0.1"]), (["[::]", "0.0.0.0"], ["127.0.0.1", "[::1]"])],
)
def test_wildcard_addresses_are_taken_as_prometheus_takes_them(tmp_path, running, hosts, reached_at):
    running(Daemon(tmp_path, "demo", *(f"--web.listen-address={host}:10600" for host in hosts)))
    assert [fetch(f"http://{host}:10600/-/ready") for host in reached_at] == [b"OK\n"] * len(reached_at)
