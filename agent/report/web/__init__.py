"""One page for the report and the live view."""
