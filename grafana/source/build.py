"""Writes the dashboards into the folder given, with Grafana's Foundation SDK."""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

import fleet
import zone

# The keys of Prometheus's annotations, which the SDK lacks.
ANNOTATION = {"useValueForTime": True, "titleFormat": "{{words}}", "step": "2m"}
SIZE_TEXT = "From {{before}} to {{after}} bytes"


def main() -> None:
    for name, builder in {"fleet": fleet.build(), "zone": zone.build()}.items():
        made = json.loads(JSONEncoder().encode(builder.build()))
        for number, panel in enumerate(made["panels"], start=1):
            panel["id"] = number
        for annotation in made["annotations"].get("list", []):
            annotation |= ANNOTATION | {"textFormat": SIZE_TEXT if '"before"' in annotation["expr"] else ""}
        Path(sys.argv[1], f"{name}.json").write_text(json.dumps(made, sort_keys=True, indent=2) + "\n")


if __name__ == "__main__":
    main()
