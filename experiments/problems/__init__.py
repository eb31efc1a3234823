"""Where the experiments' problems come from."""
