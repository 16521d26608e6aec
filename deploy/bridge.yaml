# For `structwatch bridge`. The installer copies it to /etc/structwatch/bridge.yaml.
# A secret is {file: NAME}, {env: VARIABLE} or the text itself. Relative paths start at this file.
# As it stands, it fits the server of docs/server.md. The variables go in bridge.env beside it.

mqtt:
  host: 127.0.0.1
  # port: 8883                 # the default with TLS; 1883 without
  tls: {ca: ca.crt}            # or `true`, for a certificate from a public authority
  username: bridge@structwatch
  password: {env: MQTT_PASSWORD}

# Every site by default. Several bridges can each take a part of the fleet:
# topics: [structwatch/north/+/data, structwatch/tower-a/data]

influxdb:
  url: "http://127.0.0.1:8086"

  # InfluxDB 1.x. The database is created if it is missing and the user may create it.
  database: structwatch
  username: bridge
  password: {env: INFLUX_PASSWORD}

  # InfluxDB 2.x and 3.x: these instead of the three above. 3.x needs no org.
  # bucket: structwatch
  # org: my-org
  # token: {env: INFLUX_TOKEN}
  # evidence: structwatch-evidence   # a bucket that does not expire

# Who is told of alarms and of silent gateways. See docs/server.md.
notify:
  targets:
    - url: {env: NOTIFY_URL}
    # - {url: {env: PAGER_URL}, level: critical}
  # watchdog: {env: WATCHDOG_URL}

# Lines that are not written to InfluxDB are kept here, and unsent notifications beside it.
rejected_file: /var/lib/structwatch-bridge/rejected.txt
