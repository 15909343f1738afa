"""The kinds of panel that both dashboards use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from queries import UNKNOWN

DATASOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
FLEET_UID = "dns-referral-fleet"
ZONE_UID = "dns-referral-zone"
# Grafana's own unit would show 1232 as 1.20 KiB.
BYTES = "suffix: B"
# A line is drawn across the gaps between samples of "history export", which are up to a day.
LONGEST_GAP_MS = 25 * 3600 * 1000

Panel = TypeVar("Panel", stat.Panel, statetimeline.Panel, table.Panel, timeseries.Panel)
Words = Mapping[Any, tuple[str, str]]


def steps(*above: tuple[float, str], base: str = UNKNOWN) -> dashboard.ThresholdsConfig:
    """The values from which each colour takes over. Grafana gives "no data" the base colour."""
    levels = [model.Threshold(value=None, color=base), *(model.Threshold(value=v, color=c) for v, c in above)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def mappings(words: Words) -> list[model.ValueMapping]:
    """Shows each value as a text in a colour."""
    results = {str(value): model.ValueMappingResult(text=text, color=colour) for value, (text, colour) in words.items()}
    return [model.ValueMap(options=results)]


def setting(name: str, value: object) -> model.DynamicConfigValue:
    return model.DynamicConfigValue(id_val=name, value=value)


def query(expr: str, ref: str = "A") -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(DATASOURCE).expr(expr).ref_id(ref)


def panel(kind: Panel, title: str, description: str, unit: str, width: int, height: int) -> Panel:
    made = kind.title(title).description(description).unit(unit).datasource(DATASOURCE).span(width).height(height)
    return made.thresholds(steps())


def tile(title: str, description: str, expr: str, unit: str = "none", legend: str = "") -> stat.Panel:
    """With a legend, that is shown in place of the value."""
    return (
        panel(stat.Panel(), title, description, unit, 4, 3)
        .with_target(query(expr).instant().legend_format(legend))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .text_mode(style.BigValueTextMode.NAME if legend else style.BigValueTextMode.VALUE)
        .text(common.VizTextDisplayOptions().value_size(26))
        .decimals(0)
        .no_value("Unknown")
    )


def graph(title: str, description: str, unit: str, width: int, lines: Mapping[str, str]) -> timeseries.Panel:
    """`lines` maps each legend to its query."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    made = (
        panel(timeseries.Panel(), title, description, unit, width, 8)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI).sort(style.SortOrder.DESCENDING))
        .line_interpolation(style.LineInterpolation.STEP_AFTER)
        .line_width(2)
        .show_points(style.VisibilityMode.NEVER)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .interval("2m")
    )
    for ref, (name, expr) in zip("ABCDEF", lines.items(), strict=False):
        made.with_target(query(expr, ref).range().legend_format(name))
    return made


def coloured(made: timeseries.Panel, colours: Mapping[str, str]) -> timeseries.Panel:
    for legend, colour in colours.items():
        made.override_by_name(legend, [setting("color", {"mode": "fixed", "fixedColor": colour})])
    return made


@dataclass
class Column:
    """Shows a `label`, or else the value of `expr`."""

    title: str
    label: str = ""
    expr: str = ""
    unit: str = ""
    width: int = 0
    words: Words = field(default_factory=dict)
    colours: Sequence[tuple[float, str]] = ()
    link: tuple[str, str] | None = None

    def settings(self) -> list[model.DynamicConfigValue]:
        wanted: dict[str, object] = {
            "unit": self.unit,
            "custom.width": self.width,
            "mappings": self.words and mappings(self.words),
            "thresholds": self.colours and steps(*self.colours).build(),
            "custom.cellOptions": (self.words or self.colours) and {"type": "color-text"},
            "links": self.link and [{"title": self.link[0], "url": self.link[1]}],
        }
        return [setting(name, value) for name, value in wanted.items() if value]


def listing(title: str, description: str, width: int, columns: Sequence[Column], *order: str) -> table.Panel:
    """The queries must all give the same labels. In `order`, a title with a minus before it sorts downwards."""
    made = panel(table.Panel(), title, description, "none", width, 8).no_value("Nothing to show")
    values = [column for column in columns if column.expr]
    sources = {column.title: column.label for column in columns}
    for ref, column in zip("ABCD", values, strict=False):
        made.with_target(query(column.expr, ref).instant().format(PromQueryFormat.TABLE))
        sources[column.title] = f"Value #{ref}" if len(values) > 1 else "Value"
    organize = {
        "renameByName": {source: title for title, source in sources.items()},
        "indexByName": {source: index for index, source in enumerate(sources.values())},
    }
    for name, options in {
        "filterFieldsByName": {"exclude": {"names": ["Time"]}},
        "merge": {},
        "organize": organize,
    }.items():
        made.with_transformation(model.DataTransformerConfig(id_val=name, options=options))
    for column in filter(Column.settings, columns):
        made.override_by_name(column.title, column.settings())
    return made.sort_by(
        [common.TableSortByFieldState().display_name(by.lstrip("-")).desc(by.startswith("-")) for by in order]
    )


def variable(name: str, title: str, source: str) -> dashboard.QueryVariable:
    made = dashboard.QueryVariable(name).label(title).datasource(DATASOURCE).query(source)
    return made.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED).sort(model.VariableSort.ALPHABETICAL_ASC)


def any_of(made: dashboard.QueryVariable) -> dashboard.QueryVariable:
    return made.multi(True).include_all(True).all_value(".*").current(model.VariableOption(text="All", value="$__all"))


def board(title: str, uid: str, description: str) -> dashboard.Dashboard:
    source = dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
    # A probe has only the second.
    jobs = 'label_values({__name__=~"dns_referral_exporter_build_info|dns_referral_check_success"}, job)'
    return (
        dashboard.Dashboard(title)
        .uid(uid)
        .description(description)
        .tags(["dns", "dns-referral-exporter"])
        .time("now-180d", "now")
        .refresh("5m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(source.current(model.VariableOption(text="default", value="default")))
        .with_variable(any_of(variable("job", "Job", jobs)))
    )
