"""What everything else runs on: arrays, the clock, the log, compilation and threads."""
