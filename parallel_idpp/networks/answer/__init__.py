"""The answer in the user's labels: its tables, files and pictures."""
