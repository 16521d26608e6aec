"""What the commands do. `agent.cli` only reads their arguments."""
