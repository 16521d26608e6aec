"""Grafana's JSON for panels, dashboards and alert rules, from little more than their queries."""

SOURCE = {"type": "influxdb", "uid": "structwatch"}
_EXPRESSION = {"type": "__expr__", "uid": "__expr__"}
_WIDTH, _HEIGHT = 24, 8


def _target(query, form, **more):
    model = {"refId": "A", "datasource": SOURCE, "rawQuery": True, "query": query}
    return model | {"resultFormat": form} | more


def override(name, **properties):
    """Settings for one field. `__` in a property's name stands for a dot."""
    return {
        "matcher": {"id": "byName", "options": name},
        "properties": [{"id": k.replace("__", "."), "value": v} for k, v in properties.items()],
    }


def _panel(kind, title, note, target, width, defaults, overrides, **more):
    return {
        "type": kind,
        "title": title,
        "description": note,
        "datasource": SOURCE,
        "targets": [target],
        "fieldConfig": {"defaults": defaults, "overrides": list(overrides)},
        "gridPos": {"w": width, "h": _HEIGHT},
    } | more


def chart(title, query, alias, unit, note="", width=12, overrides=(), **more):
    """Lines against time, broken where there is no point for an hour or more."""
    defaults = {"unit": unit, "custom": {"spanNulls": 3_700_000, "showPoints": "auto"}}
    target = _target(query, "time_series", alias=alias)
    return _panel("timeseries", title, note, target, width, defaults, overrides, **more)


def table(title, query, note="", width=12, overrides=()):
    return _panel("table", title, note, _target(query, "table"), width, {}, overrides)


def variable(name, label, query, every=False):
    """A choice among a query's values; with `every`, all of them at first."""
    choice = {"type": "query", "name": name, "label": label, "datasource": SOURCE, "query": query}
    choice |= {"refresh": 1, "sort": 1, "multi": every, "includeAll": every}
    return choice | ({"current": {"text": "All", "value": "$__all"}} if every else {})


def fixed_variable(name, label, values):
    current = {"text": values[0], "value": values[0]}
    return {
        "type": "custom",
        "name": name,
        "label": label,
        "query": ",".join(values),
        "current": current,
    }


def dashboard(uid, title, variables, panels, annotations=()):
    """Lay `panels` out from left to right, and on down."""
    x = y = 0
    for number, panel in enumerate(panels, start=1):
        if x + panel["gridPos"]["w"] > _WIDTH:
            x, y = 0, y + _HEIGHT
        panel["id"] = number
        panel["gridPos"] |= {"x": x, "y": y}
        x += panel["gridPos"]["w"]
    return {
        "uid": uid,
        "title": title,
        "tags": ["structwatch"],
        "schemaVersion": 39,
        "graphTooltip": 1,
        "time": {"from": "now-6h", "to": "now"},
        "refresh": "1m",
        "links": [{"type": "dashboards", "tags": ["structwatch"], "keepTime": True}],
        "templating": {"list": variables},
        "annotations": {"list": list(annotations)},
        "panels": panels,
    }


def annotation(name, query, text):
    target = _target(query, "time_series", refId="Anno", textColumn=text, textEditor=True)
    return {
        "name": name,
        "datasource": SOURCE,
        "enable": True,
        "iconColor": "red",
        "target": target,
    }


def rule(uid, title, severity, summary, condition, pending="0s", on_error="Error", **queries):
    """Fires for each series where `condition` holds; in it, `$NAME` is a query's last value."""
    steps = []
    for name, query in queries.items():
        source = _target(query, "time_series", refId=f"{name}_query")
        last = {"type": "reduce", "reducer": "last", "expression": source["refId"], "refId": name}
        steps += [source, last | {"datasource": _EXPRESSION}]
    steps.append(
        {"type": "math", "expression": condition, "refId": "fires", "datasource": _EXPRESSION}
    )
    return {
        "uid": uid,
        "title": title,
        "condition": "fires",
        "for": pending,
        "noDataState": "OK",
        "execErrState": on_error,
        "labels": {"severity": severity},
        "annotations": {"summary": summary},
        "data": [
            {
                "refId": step["refId"],
                "datasourceUid": step["datasource"]["uid"],
                # Grafana requires a range; each query states its own.
                "relativeTimeRange": {"from": 600, "to": 0},
                "model": step,
            }
            for step in steps
        ],
    }
