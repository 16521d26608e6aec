# The server side on one machine. docs/server.md says what to put in .env and secrets/ first.
name: structwatch

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local}

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    ports: ["8883:8883", "8884:8884"]
    volumes:
      - ../mosquitto/structwatch.conf:/mosquitto/config/mosquitto.conf:ro
      - ../mosquitto/structwatch.acl:/etc/mosquitto/structwatch.acl:ro
      - ./secrets:/etc/mosquitto/structwatch:ro

  influxdb:
    <<: *service
    image: influxdb:1.8
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DB: structwatch
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in .env}
      INFLUXDB_USER: bridge # it writes, and reads for `structwatch export`
      INFLUXDB_USER_PASSWORD: ${INFLUX_BRIDGE_PASSWORD:?set it in .env}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?set it in .env}
    volumes:
      - influxdb:/var/lib/influxdb
      - ../influxdb/retention.iql:/docker-entrypoint-initdb.d/retention.iql:ro

  bridge:
    <<: *service
    build: {context: ../.., dockerfile: deploy/server/Dockerfile}
    read_only: true
    cap_drop: [ALL]
    env_file: [{path: bridge.env, required: false}] # where notifications go
    environment:
      MQTT_PASSWORD: ${MQTT_BRIDGE_PASSWORD:?set it in .env}
      INFLUX_PASSWORD: ${INFLUX_BRIDGE_PASSWORD:?set it in .env}
    volumes:
      - ./bridge.yaml:/etc/structwatch/bridge.yaml:ro
      - ./secrets/ca.crt:/etc/structwatch/ca.crt:ro
      - bridge:/var/lib/structwatch-bridge

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    # Put a proxy with TLS in front of it to reach it from elsewhere.
    ports: ["127.0.0.1:3000:3000"]
    env_file: [{path: grafana.env, required: false}] # its mail server and its own address
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in .env}
      INFLUX_URL: http://influxdb:8086
      INFLUX_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?set it in .env}
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - grafana:/var/lib/grafana

volumes:
  influxdb:
  bridge:
  grafana:
