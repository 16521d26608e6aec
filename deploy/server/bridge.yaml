# The bridge of compose.yaml.
mqtt:
  host: mosquitto
  tls: {ca: ca.crt}
  username: bridge@structwatch
  password: {env: MQTT_PASSWORD}
influxdb:
  url: "http://influxdb:8086"
  database: structwatch
  username: bridge
  password: {env: INFLUX_PASSWORD}
notify:
  targets:
    - url: {env: NOTIFY_URL}    # in bridge.env
  # watchdog: {env: WATCHDOG_URL}
rejected_file: /var/lib/structwatch-bridge/rejected.txt
