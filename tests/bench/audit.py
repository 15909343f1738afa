"""`audit` beside the checkers that only load a zone file."""

import os
import random
import subprocess
import time
from pathlib import Path

from harness.exporter import BINARY

from .turns import report

ROUNDS = 3
PROVIDERS = 2000


def write_registry(path: Path, count: int) -> Path:
    """Most zones have two servers at a provider. One in ten has two of its own, and one in four a DS record."""
    chance = random.Random(1)
    with path.open("w") as file:
        file.write("test. 3600 IN SOA a.nic.example. admin.nic.example. 1 3600 900 604800 3600\n")
        file.write("test. 3600 IN NS a.nic.example.\ntest. 3600 IN NS b.nic.example.\n")
        for number in range(count):
            zone = f"{chance.getrandbits(24):x}-{number}.test."
            domain = zone if number % 10 == 0 else f"provider-{chance.randrange(PROVIDERS)}.example."
            lines = [f"{zone} 3600 IN NS ns{n}.{domain}\n" for n in (1, 2)]
            if number % 4 == 0:
                lines.append(f"{zone} 3600 IN DS {number % 65536} 13 2 {chance.randbytes(32).hex()}\n")
            if domain == zone:
                lines += [
                    f"ns{n}.{zone} 3600 IN {data}{n}\n" for n in (1, 2) for data in ("A 192.0.2.", "AAAA 2001:db8::")
                ]
            file.writelines(lines)
    return path


def cost(*command: str | Path) -> tuple[float, float]:
    """Seconds, and MiB at the peak."""
    start = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{command[0]} failed")
    return time.monotonic() - start, usage.ru_maxrss / 1024


def beside(title: str, first: list[str | Path], second: list[str | Path], turns: int = ROUNDS) -> None:
    rounds = [[cost(*first), cost(*second)] for _ in range(turns)]
    for index, unit in enumerate(["s", "MiB"]):
        report(f"{title}, {unit}", [[costs[index] for costs in both] for both in rounds])


def compare_with_baseline(folder: Path, baseline: Path) -> None:
    file = write_registry(folder / "million.zone", 1_000_000)
    print(f"{'A million delegations':32}{'baseline':>10}{'this':>11}   ratio")
    beside("audit", [baseline, "audit", file], [BINARY, "audit", file], turns=11)


def compare(folder: Path) -> None:
    file = write_registry(folder / "million.zone", 1_000_000)
    ours: list[str | Path] = [BINARY, "audit", file]
    print(f"{f'A million, {file.stat().st_size / 1e6:.0f} MB':32}{'checker':>10}{'audit':>11}   ratio")
    beside("validns", ["validns", "-q", "-z", "test", file], ours)
    beside("kzonecheck", ["kzonecheck", "-o", "test", file], ours)
    beside("nsd-checkzone", ["nsd-checkzone", "test", file], ours)
    print(f"{'':32}{'a million':>10}{'ten':>11}")
    beside("audit", ours, [BINARY, "audit", write_registry(folder / "ten.zone", 10_000_000)])
    (folder / "ten.zone").unlink()
