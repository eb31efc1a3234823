"""What the user states: a network as arrays and labels, its readers, and its settings."""
