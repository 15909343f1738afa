"""A tree of awkward delegations."""

import subprocess

from harness.exporter import BINARY, check, sizes

METHODS = ["delegation03", "type1", "type2", "required_glue", "full", "dnssec"]


def test_every_row_holds(config, expected):
    assert len(expected) == 40
    for row, report in zip(expected, check(config), strict=True):
        assert (report["error"] or {"reason": "-"})["reason"] == row["error"], row["case"]
        if not report["error"]:
            assert (report["parent"], len(report["nameservers"])) == (row["parent"], int(row["nameservers"])), row[
                "case"
            ]
            assert [sizes(report)[method] for method in METHODS] == [int(row[method]) for method in METHODS], row[
                "case"
            ]
            assert row["finding"] in ["-", *report["findings"]], row["case"]


def test_silent_servers_do_not_hold_the_run_for_30_seconds(config):
    assert (
        subprocess.run(
            [BINARY, "check", "--config.file", config], capture_output=True, timeout=30, check=False
        ).returncode
        == 3
    )
