"""What any experiment writes: its record, tables and pictures."""
