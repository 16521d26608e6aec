"""Tells people of alarms and of silent gateways. See docs/server.md."""
