"""How the long-running commands are watched: by systemd, the journal and `status`."""
