"""Where the workers' time goes, and what it would be on cores that this machine lacks."""
