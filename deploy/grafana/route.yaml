# Sends Grafana's alerts by mail. It works once it is copied to provisioning/alerting/, and then
# replaces the whole tree of notification policies. Grafana does not start without ALERT_EMAIL.
apiVersion: 1
contactPoints:
  - orgId: 1
    name: structwatch
    receivers:
      - uid: structwatch-mail
        type: email
        settings:
          addresses: $ALERT_EMAIL
policies:
  - orgId: 1
    receiver: structwatch
    group_by: [alertname, site]
    repeat_interval: 24h
    routes:
      - receiver: structwatch
        object_matchers: [[severity, "=", critical]]
        group_wait: 0s
        repeat_interval: 4h
