"""Writes the dashboards into the folder given, with Grafana's Foundation SDK."""

import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

import fleet
import zone


def main() -> None:
    for name, builder in {"fleet": fleet.build(), "zone": zone.build()}.items():
        made = builder.build()
        for number, panel in enumerate(made.panels or [], start=1):
            panel.id_val = number
        Path(sys.argv[1], f"{name}.json").write_text(JSONEncoder(sort_keys=True, indent=2).encode(made) + "\n")


if __name__ == "__main__":
    main()
