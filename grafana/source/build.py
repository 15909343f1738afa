"""Writes the dashboards into the folder given."""

import json
import sys
from pathlib import Path

import fleet
import zone


def main() -> None:
    folder = Path(sys.argv[1])
    for name, dashboard in {"fleet": fleet.build(), "zone": zone.build()}.items():
        (folder / f"{name}.json").write_text(json.dumps(dashboard, sort_keys=True, indent=2) + "\n")


if __name__ == "__main__":
    main()
