"""The few kinds of panel that the dashboards are made of."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = models.DataSourceRef(type_val="prometheus", uid="${source}")
RATIO, MONEY, COUNT, SECONDS = "percentunit", "short", "short", "s"
ZONES = {"0": ("Green", "green"), "1": ("Amber", "orange"), "2": ("Red", "red")}

Words = Mapping[str, tuple[str, str]]  # from a value to its text and colour


class Column(NamedTuple):
    title: str
    query: str
    unit: str = COUNT
    words: Words | None = None


def board(name: str, title: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("Tailwatch").type(models.DashboardLinkType.DASHBOARDS).tags(["tailwatch"])
    return (
        dashboard.Dashboard(f"Tailwatch: {title}")
        .uid(f"tailwatch-{name}")
        .tags(["tailwatch"])
        .refresh("30s")
        .time("now-12h", "now")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(others.keep_time(True))
        .with_variable(dashboard.DatasourceVariable("source").label("Prometheus").type("prometheus"))
    )


def choice(label: str, series: str, *, highest_first: bool = False) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(models.VariableSort.ALPHABETICAL_DESC if highest_first else models.VariableSort.ALPHABETICAL_ASC)
    )


def figure(
    title: str, query: str, unit: str = COUNT, *, alarm: tuple[float, str] | None = None, words: Words | None = None
) -> stat.Panel:
    """One number, which takes the alarm's colour from its value upwards."""
    steps = [models.Threshold(None, "text"), *([models.Threshold(*alarm)] if alarm else [])]
    panel = (
        stat.Panel()
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(options.BigValueGraphMode.NONE)
        .thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps))
    )
    return _placed(panel.mappings([_mapping(words)]) if words else panel, title, 4, 4).unit(unit)


def graph(title: str, queries: Mapping[str, str], unit: str = COUNT, width: int = 12) -> timeseries.Panel:
    """`queries` maps each legend to its query."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    panel = timeseries.Panel().unit(unit).line_width(2).legend(legend.placement(options.LegendPlacement.BOTTOM))
    for index, (name, query) in enumerate(queries.items()):
        panel.with_target(prometheus.Dataquery().ref_id(_letter(index)).expr(query).legend_format(name).range())
    return _placed(panel.line_interpolation(options.LineInterpolation.STEP_AFTER), title, width, 8)


def grid(title: str, labels: str, columns: list[Column], width: int = 24) -> table.Panel:
    """A row for each value of `labels`, sorted by the first column. A symbol links to its own dashboard."""
    panel = table.Panel().sort_by([common.TableSortByFieldState().display_name(columns[0].title).desc(True)])
    names = {}
    for index, column in enumerate(columns):
        query = prometheus.Dataquery().ref_id(_letter(index)).expr(f"max by ({labels}) ({column.query})")
        panel.with_target(query.instant().format(PromQueryFormat.TABLE))
        names[f"Value #{_letter(index)}" if len(columns) > 1 else "Value"] = column.title
        look: dict[str, Any] = {"unit": column.unit}
        if column.words:
            look |= {"mappings": [_mapping(column.words)], "custom.cellOptions": {"type": "color-text"}}
        panel.override_by_name(column.title, [models.DynamicConfigValue(*each) for each in look.items()])
    if "symbol" in labels:
        link = {"title": "Open", "url": "/d/tailwatch-instrument?var-symbol=${__value.raw:percentencode}"}
        panel.override_by_name("symbol", [models.DynamicConfigValue("links", [link])])
    tidy = {"excludeByName": {"Time": True}, "renameByName": names}
    panel.with_transformation(models.DataTransformerConfig("merge", options={}))
    panel.with_transformation(models.DataTransformerConfig("organize", options=tidy))
    return _placed(panel, title, width, 10)


def _placed(panel: Any, title: str, width: int, height: int) -> Any:
    return panel.title(title).datasource(SOURCE).span(width).height(height)


def _mapping(words: Words) -> models.ValueMap:
    return models.ValueMap({value: models.ValueMappingResult(*look) for value, look in words.items()})


def _letter(index: int) -> str:
    return chr(ord("A") + index)
