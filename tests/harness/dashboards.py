"""Runs a dashboard's queries as Grafana would."""

import json
import re
import time
import urllib.parse
from dataclasses import dataclass, field, replace

from . import ROOT, fetch
from .exporter import Json
from .prometheus import Prometheus

BOARDS: dict[str, Json] = {
    name: json.loads((ROOT / f"grafana/dashboards/{name}.json").read_text()) for name in ("fleet", "zone")
}
DAY = 86400
# For the queries of released dashboards, which are run without their variables.
DEFAULTS = {
    "job": ".*",
    "instance": ".+",
    "label": "job",
    "value": ".*",
    "finding": ".*",
    "zone": ".+",
    "provider": ".*",
}


def panels(board: Json) -> list[Json]:
    """Those of collapsed rows too."""
    found: list[Json] = []
    for panel in board["panels"]:
        found += panel.get("panels", []) if panel["type"] == "row" else [panel]
    return found


def interpolate(text: str, values: dict[str, str]) -> str:
    text = re.sub(r"\${(\w+):regex}", lambda name: re.escape(values[name[1]]), text)
    return re.sub(r"\$([a-z_]+)", lambda name: values[name[1]], text)


@dataclass
class View:
    prometheus: Prometheus
    seconds: int = DAY
    variables: dict[str, str] = field(default_factory=dict)
    shortest_step: int = 120

    def look_up(self, route: str, selector: str) -> list[str]:
        now = time.time()
        parameters = urllib.parse.urlencode({"match[]": selector, "start": now - self.seconds, "end": now})
        return list(json.loads(fetch(f"{self.prometheus.url}/api/v1/{route}?{parameters}"))["data"])

    def options(self, variable: Json, earlier: dict[str, str]) -> list[str]:
        """What a variable's query offers, by the functions of Grafana's Prometheus data source."""
        function, _, argument = interpolate(variable["query"], earlier).removesuffix(")").partition("(")
        if function == "label_names":
            found = self.look_up("labels", f'{{__name__=~".*{argument}.*"}}')
        elif function == "label_values":
            selector, _, label = argument.rpartition(",")
            found = self.look_up(f"label/{label.strip()}/values", selector)
        elif function == "query_result":
            rows = self.prometheus.query(argument)
            found = [",".join(f'{name}="{value}"' for name, value in row["metric"].items()) for row in rows]
        else:
            raise ValueError(f"Grafana has no function {function}")
        pattern = re.compile(variable.get("regex", "/(.*)/").strip("/"))
        return sorted(match[1] for match in map(pattern.search, found) if match)

    def choose(self, variable: Json, earlier: dict[str, str]) -> str:
        """The value that a variable has when the dashboard opens."""
        if variable["type"] != "query":
            return str(variable["query"])
        options = self.options(variable, earlier)
        current = variable.get("current", {}).get("value")
        if current == "$__all":
            return str(variable.get("allValue") or "|".join(options).replace(".", r"\\."))
        if current in options or not options:
            return str(current or "")
        return options[0]

    def opened(self, board: Json) -> "View":
        """With each variable that the reader has not set taken from the dashboard's own query for it."""
        values: dict[str, str] = {}
        for variable in board["templating"]["list"]:
            values[variable["name"]] = self.variables.get(variable["name"], self.choose(variable, values))
        return replace(self, variables=values)

    def span(self, panel: Json) -> int:
        return min(DAY, self.seconds) if panel.get("timeFrom") == "24h" else self.seconds

    def step(self, panel: Json) -> int:
        """About a point for each pixel."""
        pixels = 60 * int(panel.get("gridPos", {"w": 24})["w"])
        return max(self.shortest_step, self.span(panel) // pixels)

    def run(self, target: Json, panel: Json | None = None) -> list[Json]:
        seconds, step = self.span(panel or {}), self.step(panel or {})
        built_in = {"__interval": f"{step}s", "__range": f"{seconds}s", "__range_s": str(seconds)}
        typed = {"shown": self.variables.get("zone", "")}
        expr = interpolate(target["expr"], DEFAULTS | typed | self.variables | built_in)
        if target.get("instant"):
            return self.prometheus.query(expr)
        end = int(time.time()) // step * step
        return self.prometheus.api("query_range", query=expr, start=end - seconds // step * step, end=end, step=step)

    def show(self, board: Json) -> dict[str, list[list[Json]]]:
        """By each panel's title, the result of each of its queries."""
        return {panel["title"]: [self.run(target, panel) for target in panel["targets"]] for panel in panels(board)}
