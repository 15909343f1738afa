"""What the two dashboards share: the grid, the time range, and the first variables."""

from collections.abc import Sequence

from panels import DATASOURCE, Json

FLEET_UID = "dns-referral-fleet"
ZONE_UID = "dns-referral-zone"
JOB = 'job=~"$job"'
# For a link that keeps the reader's data source and jobs.
SAME_JOBS = "${datasource:queryparam}&${job:queryparam}"
ALL = {"multi": True, "includeAll": True, "current": {"text": "All", "value": "$__all"}}
ANY = {**ALL, "allValue": ".*"}

ON_TIME_RANGE_CHANGE = 2
ALPHABETICAL = 1


class Grid:
    """Lays panels out from the top down, on Grafana's 24 columns."""

    def __init__(self) -> None:
        self.panels: list[Json] = []
        self.section = self.panels
        self.top = 0
        self.count = 0

    def place(self, panel: Json, left: int, width: int, height: int) -> Json:
        self.count += 1
        return panel | {"id": self.count, "gridPos": {"x": left, "y": self.top, "w": width, "h": height}}

    def add(self, height: int, *panels_and_widths: tuple[Json, int]) -> None:
        """Puts panels side by side."""
        left = 0
        for panel, width in panels_and_widths:
            self.section.append(self.place(panel, left, width, height))
            left += width
        self.top += height

    def start_row(self, title: str, collapsed: bool = False) -> None:
        row = self.place({"type": "row", "title": title, "collapsed": collapsed, "panels": []}, 0, 24, 1)
        self.panels.append(row)
        self.top += 1
        # Grafana keeps a row's panels inside it only while it is collapsed.
        self.section = row["panels"] if collapsed else self.panels


def variable(name: str, label: str, query: str) -> Json:
    return {
        "type": "query",
        "name": name,
        "label": label,
        "datasource": DATASOURCE,
        "query": query,
        "refresh": ON_TIME_RANGE_CHANGE,
        "sort": ALPHABETICAL,
    }


def link(title: str, url: str, with_variables: bool = False, with_time: bool = False) -> Json:
    return {
        "type": "link",
        "icon": "dashboard",
        "title": title,
        "url": url,
        "includeVars": with_variables,
        "keepTime": with_time,
    }


def dashboard(title: str, uid: str, description: str, variables: Sequence[Json], grid: Grid) -> Json:
    source = {
        "type": "datasource",
        "name": "datasource",
        "label": "Data source",
        "query": "prometheus",
        "current": {"text": "default", "value": "default"},
    }
    # A probe has only the second.
    jobs = 'label_values({__name__=~"dns_referral_exporter_build_info|dns_referral_check_success"}, job)'
    long_views = {"30 days": "30d", "1 year": "1y", "5 years": "5y"}
    return {
        "schemaVersion": 41,
        "title": title,
        "uid": uid,
        "description": description,
        "tags": ["dns", "dns-referral-exporter"],
        "editable": True,
        "time": {"from": "now-24h", "to": "now"},
        "refresh": "5m",
        "graphTooltip": 1,
        "links": [
            link(words, f"/d/{uid}?from=now-{span}&to=now", with_variables=True) for words, span in long_views.items()
        ],
        "templating": {"list": [source, variable("job", "Job", jobs) | ANY, *variables]},
        "annotations": {"list": []},
        "panels": grid.panels,
    }
