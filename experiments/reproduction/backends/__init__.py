"""Other ways to run the solver's tasks side by side, for the harness to compare with its own."""
