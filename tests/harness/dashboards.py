"""Runs a dashboard's queries as Grafana would."""

import json
import re
import time
from dataclasses import dataclass, field

from . import ROOT
from .exporter import Json
from .prometheus import Prometheus

BOARDS: dict[str, Json] = {
    name: json.loads((ROOT / f"grafana/dashboards/{name}.json").read_text()) for name in ("fleet", "zone")
}
DAY = 86400
DEFAULTS = {"job": ".*", "instance": ".+", "label": "job", "value": ".*", "finding": ".*", "zone": ".+"}


def panels(board: Json) -> list[Json]:
    return [panel for panel in board["panels"] if panel["type"] != "row"]


@dataclass
class View:
    prometheus: Prometheus
    seconds: int = 180 * DAY
    variables: dict[str, str] = field(default_factory=dict)
    shortest_step: int = 120

    def span(self, panel: Json) -> int:
        return min(DAY, self.seconds) if panel.get("timeFrom") == "24h" else self.seconds

    def step(self, panel: Json) -> int:
        """About a point for each pixel."""
        pixels = 60 * int(panel.get("gridPos", {"w": 24})["w"])
        return max(self.shortest_step, self.span(panel) // pixels)

    def run(self, target: Json, panel: Json | None = None) -> list[Json]:
        seconds, step = self.span(panel or {}), self.step(panel or {})
        values = (
            DEFAULTS | self.variables | {"__interval": f"{step}s", "__range": f"{seconds}s", "__range_s": str(seconds)}
        )
        expr = re.sub(r"\$([a-z_]+)", lambda name: values[name[1]], target["expr"])
        if target.get("instant"):
            return self.prometheus.query(expr)
        end = int(time.time()) // step * step
        return self.prometheus.api("query_range", query=expr, start=end - seconds // step * step, end=end, step=step)

    def show(self, board: Json) -> dict[str, list[list[Json]]]:
        """By each panel's title, the result of each of its queries."""
        return {panel["title"]: [self.run(target, panel) for target in panel["targets"]] for panel in panels(board)}
