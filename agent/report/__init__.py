"""The files that `replay` and `demo` leave: estimates, summary and report."""
