"""From the broker to InfluxDB, with a receipt for each batch."""
