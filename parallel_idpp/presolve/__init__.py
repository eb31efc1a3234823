"""All that rewrites a problem on its way to a method. Each step lies beside its undo."""
