"""From the outbox to the broker, and the protocol that the bridge shares."""
