"""Reading and validating YAML settings files, with errors that say what to change."""
