"""Orders of the rows that keep a factor sparse, and the tasks that they allow."""
