"""The dashboards and alert rules. `python -m deploy.grafana.build` writes their files anew."""

import json
from pathlib import Path

from deploy.grafana.parts import (
    annotation,
    chart,
    dashboard,
    fixed_variable,
    override,
    rule,
    table,
    variable,
)

FOLDER = Path(__file__).parent / "provisioning"

FLEET = "emulated = '$emulated' AND $timeFilter"
SITE = f"site = '$site' AND {FLEET}"
STEP = "GROUP BY time($__interval)"
NEWEST = "ORDER BY time DESC LIMIT 200"
# A state is looked up whatever the chosen time range, so that an old alarm cannot scroll away.
# Without the upper end, a point from a clock that had jumped ahead would stay the latest.
MONTH, NOT_AHEAD = "time > now() - 30d", "time <= now() + 5m"
LATELY, JUST_NOW = f"{MONTH} AND {NOT_AHEAD}", f"time > now() - 10m AND {NOT_AHEAD}"
SITE_NOW = f"site = '$site' AND emulated = '$emulated' AND {LATELY}"
RETIRED = [
    line.strip()
    for line in (FOLDER.parent / "retired.txt").read_text().splitlines()
    if line.strip() and not line.startswith("#")
]
IN_SERVICE = "".join(f" AND site != '{name}'" for name in RETIRED)
FLEET_NOW = f"emulated = '$emulated'{IN_SERVICE} AND {LATELY}"
REAL = f"emulated = 'false'{IN_SERVICE}"
AGENT = "part = 'agent'"
FINDING = "kind =~ /^(suspect|cleared|change|damage)$/"
VERDICT = 'reason, suspect, monitor_failures AS "monitor failures"'

AGE = override("Time", displayName="As of", unit="dateTimeFromNow")
WRAPPED = override("reason", custom__cellOptions={"type": "auto", "wrapText": True})


def units(unit, *fields):
    return [override(field, unit=unit) for field in fields]


def envelope(title, measurement, tag, unit, note):
    query = (
        f'SELECT min("min") AS "min", max("max") AS "max" FROM "$rp".{measurement} '
        f'WHERE {SITE} {STEP}, "{tag}" fill(null)'
    )
    return chart(title, query, f"$tag_{tag} $col", unit, note)


def structure():
    lives = ("remaining life", "at least", "at most")
    shares = ("loss", "loss_low", "loss_high", "detectable", "frequency_shift")
    band = [
        override("high", custom__fillBelowTo="low", custom__fillOpacity=20, custom__lineWidth=0),
        override("low", custom__lineWidth=0),
    ]
    panels = [
        table(
            "Verdict",
            f'SELECT last("state") AS verdict, {VERDICT} FROM verdict WHERE {SITE_NOW}',
            "On stiffness: no change, changed (place unknown), located, cannot tell, or not "
            "watched. `suspect` is 1 while a suspicion waits to be confirmed or cleared.",
            overrides=[AGE, WRAPPED],
        ),
        table(
            "Findings",
            f'SELECT kind, subject, message FROM "$records".alarm WHERE {FINDING} AND {SITE} '
            f"{NEWEST}",
            "A `suspect` is followed by `cleared`, or is confirmed as `change` or `damage`.",
        ),
        table(
            "Damage",
            "SELECT last(latched) AS alarm, unacknowledged, loss, loss_low, loss_high, detectable, "
            f"frequency_shift, baseline_learnt FROM damage WHERE {SITE_NOW} GROUP BY parameter",
            "Loss of stiffness against the baseline, with its 95 % interval, and the smallest loss "
            "that would be confirmed (100 % if none). The row `(structure)` is a change whose "
            "place is unknown. An alarm stays at 1 until a new baseline is taken on the gateway.",
            overrides=[AGE, *units("percentunit", *shares)],
        ),
        table(
            "Fatigue and remaining life",
            'SELECT last(used_life) AS "life used", alarm, remaining_life AS "remaining life", '
            'remaining_life_low AS "at least", remaining_life_high AS "at most", '
            'is_lower_bound AS "only a lower bound", is_one_burst AS "mostly from one burst", '
            'uncovered_share AS "time not measured" '
            f"FROM fatigue WHERE {SITE_NOW} GROUP BY hotspot",
            "If the loading so far goes on, with the 95 % interval. Empty while it is not known, "
            "or where no damage has been counted.",
            overrides=[
                AGE,
                *units("s", *lives),
                *units("percentunit", "life used", "time not measured"),
            ],
        ),
        table(
            "Alarms",
            f'SELECT kind, subject, message FROM "$records".alarm WHERE {SITE} {NEWEST}',
        ),
        table(
            "Events",
            'SELECT "duration", peak_acceleration, peak_displacement, peak_drift, file '
            f'FROM "$records".event WHERE {SITE} {NEWEST}',
            "Each file is a record on the gateway, or from `structwatch export`, for `replay`.",
            overrides=[
                *units("s", "duration"),
                *units("accMS2", "peak_acceleration"),
                *units("lengthm", "peak_displacement", "peak_drift"),
            ],
        ),
        envelope("Response", "response", "dof", "lengthm", "Displacement relative to the base."),
        envelope("Loads", "load", "load", "short", "Forces in N; the ground's motion in m/s²."),
        envelope("Stress", "stress", "hotspot", "suffix: MPa", "At each hot spot."),
        chart(
            "Fatigue damage",
            f'SELECT last(damage) FROM "$rp".fatigue WHERE {SITE} {STEP}, hotspot fill(null)',
            "$tag_hotspot",
            "sci",
            "Miner's sum.",
        ),
        chart(
            "Measured modes",
            f"SELECT mean(frequency) FROM \"$rp\".mode WHERE source = 'measured' AND {SITE} "
            f"{STEP}, mode fill(null)",
            "mode $tag_mode",
            "hertz",
        ),
        chart(
            "Waveform",
            "SELECT min(/^u[0-9]+$/), max(/^u[0-9]+$/) "
            f'FROM "$records".waveform WHERE {SITE} {STEP} fill(null)',
            "$col",
            "lengthm",
            "Displacement during events. Zoom in to see each sample.",
            interval="1ms",
        ),
        chart(
            "Stiffness $parameter",
            'SELECT mean(value) AS "estimate", mean(value) - 1.96 * mean(std) AS "low", '
            'mean(value) + 1.96 * mean(std) AS "high" FROM "$rp".stiffness '
            f"WHERE parameter =~ /^$parameter$/ AND {SITE} {STEP} fill(null)",
            "$col",
            "short",
            "In SI units, with its 95 % interval.",
            width=24,
            overrides=band,
            repeat="parameter",
            repeatDirection="h",
            maxPerRow=3,
        ),
    ]
    # With no time stated, InfluxDB 3 looks back for one day.
    values = "SHOW TAG VALUES FROM {} WITH KEY = {} WHERE time > now() - 3650d"
    of_site = " AND site = '$site'"
    variables = [
        variable("site", "Site", values.format("health", "site")),
        variable("emulated", "Emulated", values.format("health", "emulated") + of_site),
        variable("parameter", "Member", values.format("stiffness", "parameter") + of_site, True),
        fixed_variable("rp", "Retention policy", ["autogen", "hourly"]),
        fixed_variable("records", "Alarms and events from", ["autogen", "evidence", "hourly"]),
    ]
    alarms = annotation("Alarms", f"SELECT message FROM alarm WHERE {SITE}", "message")
    return dashboard("structwatch-structure", "Structure", variables, panels, [alarms])


def by_site(title, field, part, unit, note=""):
    query = f"SELECT {field} FROM health WHERE part = '{part}' AND {FLEET} {STEP}, site fill(null)"
    return chart(title, query, "$tag_site", unit, note, width=8)


def fleet():
    panels = [
        table(
            "Verdicts",
            f'SELECT last("state") AS verdict, {VERDICT} FROM verdict WHERE {FLEET_NOW} '
            "GROUP BY site",
            "On each structure's stiffness.",
            width=24,
            overrides=[AGE, WRAPPED],
        ),
        table(
            "Gateways and the age of their data",
            "SELECT last(problems) AS problems, problem, backlog_points AS backlog, "
            "dropped_points AS dropped, rejected_points AS rejected, clock_synchronised, "
            'version, host, site_file AS "site file", free_disk AS "free disk" '
            f"FROM health WHERE {AGENT} AND {FLEET_NOW} GROUP BY site",
            "All that have been heard in 30 days.",
            width=24,
            overrides=[AGE, *units("decbytes", "free disk")],
        ),
        by_site("Backlog", "max(backlog_points)", "agent", "short", "Points in the outbox."),
        by_site("Dropped points", "max(dropped_points)", "agent", "short", "For want of room."),
        by_site("Coverage", "mean(coverage)", "data", "percentunit", "Of the time it ran."),
        chart(
            "Gaps",
            # A metered gateway's point stands for as many `seconds`, and any other for one.
            "SELECT (count(coverage) - count(seconds::integer) + sum(seconds::integer)) / 600 "
            f"AS share FROM health WHERE part = 'data' AND {FLEET} "
            "GROUP BY time(10m), site fill(0)",
            "$tag_site",
            "percentunit",
            "The share of each ten minutes for which there are points.",
            width=8,
        ),
        by_site("Estimation lag", "max(lag)", "agent", "s", "From a sample to its estimate."),
        by_site(
            "Clock error", "max(clock_ahead)", "agent", "s", "Points ahead of the system clock."
        ),
        table(
            "Sensors",
            "SELECT last(connected) AS connected, rate, temperature, lost_samples, gaps, errors, "
            f"clipped, message FROM health WHERE part = 'sensor' AND {FLEET_NOW} "
            "GROUP BY site, subject",
            width=24,
            overrides=[AGE, *units("hertz", "rate"), *units("celsius", "temperature")],
        ),
    ]
    variables = [fixed_variable("emulated", "Emulated", ["false", "true"])]
    return dashboard("structwatch-fleet", "Fleet", variables, panels)


def alerts():
    """Rules on the latest state fire however late it arrives; those on `alarm` need no state."""
    site, agent = "{{ .Labels.site }}", f"FROM health WHERE {AGENT} AND {REAL} AND"
    state = f"{REAL} AND {LATELY}"
    # A gateway's clock may be up to a day ahead before its points step back.
    raised = f"FROM alarm WHERE {REAL} AND time > now() - 1d AND time <= now() + 1d AND kind =~"
    by_alarm = "GROUP BY site, kind, subject"
    what = f"{site} has raised the alarm `{{{{ .Labels.kind }}}}` {{{{ .Labels.subject }}}}"
    # These take over before the others lose sight of a site, and read what does not expire.
    ever, long_ago = f"{REAL} AND time <= now()", f"{REAL} AND time < now() - 29d"
    hours = f"SELECT count(samples) FROM hourly.health WHERE {AGENT} AND"
    rules = [
        rule(
            "structwatch-finding",
            "Finding",
            "critical",
            f"{what}. Have it inspected.",
            "$count > 0",
            count=f"SELECT count(message) {raised} /^(damage|change|fatigue)$/ {by_alarm}",
        ),
        rule(
            "structwatch-strong-motion",
            "Strong motion",
            "warning",
            f"{site} was shaken in the last day; the Structure dashboard has the event.",
            "$count > 0",
            count=f"SELECT count(message) {raised} /^event$/ GROUP BY site",
        ),
        rule(
            "structwatch-damage",
            "Damage",
            "critical",
            f"{site} has lost stiffness or changed: {{{{ .Labels.parameter }}}}. "
            "Have it inspected.",
            "$alarm > 0",
            alarm=f"SELECT last(unacknowledged) FROM damage WHERE {state} GROUP BY site, parameter",
        ),
        rule(
            "structwatch-fatigue",
            "Fatigue",
            "critical",
            f"Fatigue at {{{{ .Labels.hotspot }}}} of {site} has reached its alarm level.",
            "$alarm > 0",
            alarm=f"SELECT last(alarm) FROM fatigue WHERE {state} GROUP BY site, hotspot",
        ),
        rule(
            "structwatch-silence",
            "Silence",
            "warning",
            f"Nothing has come from {site} for 10 minutes.",
            "$latest == $earlier",
            latest=f"SELECT last(samples) {agent} {MONTH} AND time <= now() GROUP BY site",
            earlier=f"SELECT last(samples) {agent} {MONTH} AND time < now() - 10m GROUP BY site",
        ),
        rule(
            "structwatch-long-silence",
            "Long silence",
            "warning",
            f"Nothing has come from {site} for a month.",
            "$latest == $earlier",
            on_error="OK",
            latest=f"{hours} {ever} GROUP BY site",
            earlier=f"{hours} {long_ago} GROUP BY site",
        ),
        rule(
            "structwatch-old-damage",
            "Damage at a silent site",
            "critical",
            f"{site} fell silent a month or more ago, with damage that nobody had acknowledged.",
            "$alarm > 0 && $latest == $earlier",
            on_error="OK",
            **{
                name: f"SELECT {value} FROM hourly.damage WHERE {when} GROUP BY site, parameter"
                for name, value, when in (
                    ("alarm", "last(unacknowledged)", ever),
                    ("latest", "count(latched)", ever),
                    ("earlier", "count(latched)", long_ago),
                )
            },
        ),
        rule(
            "structwatch-unhealthy",
            "Unhealthy gateway",
            "warning",
            f"The gateway of {site} reports a problem; the fleet dashboard names it.",
            "$problems > 0",
            pending="5m",
            problems=f"SELECT last(problems) {agent} {JUST_NOW} GROUP BY site",
        ),
        rule(
            "structwatch-new-alarm",
            "New alarm",
            "info",
            f"An alarm or event of {site} has been delivered; it may be older than this message.",
            "$delivered > 0",
            delivered=f"SELECT last(recent_alarms) {agent} {JUST_NOW} GROUP BY site",
        ),
    ]
    group = {"orgId": 1, "name": "structwatch", "folder": "structwatch", "interval": "1m"}
    return {"apiVersion": 1, "groups": [group | {"rules": rules}]}


def files():
    """Return each file's text, by its path."""
    contents = {
        "dashboards/structure.json": structure(),
        "dashboards/fleet.json": fleet(),
        "alerting/structwatch.json": alerts(),
    }
    return {FOLDER / name: json.dumps(data, indent=1) + "\n" for name, data in contents.items()}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
