"""The program under test. EXPORTER overrides where its binary is."""

import json
import os
import re
import socket
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from . import ROOT, Process, fetch, free_port
from .nameserver import ROOT_APEX

BINARY = Path(os.environ.get("EXPORTER", ROOT / "target/release/dns-referral-exporter"))
Json = dict[str, Any]
Sample = tuple[dict[str, str], float]


def write_config(
    folder: Path, zones: Sequence[str | Json], dns: Mapping[str, object] | None = None, **top: object
) -> Path:
    """A config whose root is 127.0.0.1 unless `dns` names other hints, and that allows only loopback."""
    (folder / "root.hints").write_text(ROOT_APEX)
    safe = {"root_hints": "root.hints", "allow_networks": ["127.0.0.0/8"], "deny_networks": ["0.0.0.0/0", "::/0"]}
    settings = {"dns": {**safe, "queries_per_second": 0, **(dns or {})}, **top}
    lines = [f"{key}: {json.dumps(value)}" for key, value in settings.items()]
    lines += ["zones:" if zones else "zones: []", *(f"- {json.dumps(zone, ensure_ascii=False)}" for zone in zones)]
    (folder / "zones.new").write_text("\n".join(lines) + "\n")
    return (folder / "zones.new").replace(folder / "zones.yml")


def run(*arguments: str | Path, binary: Path = BINARY) -> subprocess.CompletedProcess[str]:
    return subprocess.run([binary, *arguments], capture_output=True, text=True, timeout=120, check=False)


def check(config: Path, *arguments: str, binary: Path = BINARY) -> list[Json]:
    result = run("check", "--json", "--config.file", config, *arguments, binary=binary)
    if not result.stdout:
        raise RuntimeError(result.stderr)
    return [json.loads(line) for line in result.stdout.splitlines()]


def sizes(report: Json) -> dict[str, int]:
    return {method: size["bytes"] for method, size in report["sizes"].items()}


def simulate(report: Json, nameservers: Sequence[Json]) -> Json:
    hosts = ["/".join([host["name"], *host["ipv4"], *host["ipv6"]]) for host in nameservers]
    result: Json = json.loads(
        run("simulate", "--json", "--zone", report["zone"], "--parent", report["parent"], *hosts).stdout
    )
    return result


def samples(text: str, name: str) -> list[Sample]:
    found = re.findall(rf"^dns_referral_{name}(?:{{(.*)}})? (\S+)$", text, re.MULTILINE)
    return [(dict(re.findall(r'(\w+)="((?:[^"\\]|\\.)*)"', labels)), float(value)) for labels, value in found]


class Daemon(Process):
    """Runs with at most 1,024 open files."""

    def __init__(self, folder: Path, *arguments: str | Path, binary: Path = BINARY, port: int = 0) -> None:
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.address}"
        command: list[str | Path] = [
            "prlimit",
            "--nofile=1024",
            binary,
            *arguments,
            "--web.listen-address",
            self.address,
        ]
        super().__init__(command, folder / f"exporter-{self.port}.log")
        self.wait_until("it listens", lambda: socket.create_connection(("127.0.0.1", self.port)), 120).close()

    def metrics(self) -> str:
        return fetch(f"{self.url}/metrics").decode()

    def own(self, name: str) -> float:
        """One of the exporter's own metrics. They come first, so the rest is left unread."""
        with socket.create_connection(("127.0.0.1", self.port), timeout=30) as connection:
            connection.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
            lines = (line.decode() for line in connection.makefile("rb"))
            return next(float(line.split()[1]) for line in lines if line.startswith(f"dns_referral_exporter_{name} "))

    def settle(self, seconds: float = 60) -> None:
        self.wait_until("every zone was checked", lambda: self.own("zones_pending") == 0, seconds)

    def reload(self) -> None:
        fetch(f"{self.url}/-/reload", "POST")
