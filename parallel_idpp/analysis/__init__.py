"""Questions about a problem beyond its optimum: its ranges, and why it has none."""
