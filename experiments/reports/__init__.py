"""Files, tables and plots, and the published figures beside ours."""
