"""Comparisons with reference data that is kept outside the project.

They run inside a lab that serves the data: LAB is its folder, and EXPECTED a table of the right values.
"""

import csv
import os
from pathlib import Path

import pytest

from harness.exporter import write_config


@pytest.fixture
def expected():
    with Path(os.environ["EXPECTED"]).open() as table:
        return list(csv.DictReader(table, delimiter="\t"))


@pytest.fixture
def config(tmp_path, expected):
    dns = {"root_hints": os.environ["LAB"] + "/root.hints", "allow_networks": ["127.0.0.0/8", "fd00::/8"]}
    return write_config(tmp_path, [row["zone"] for row in expected], dns)
