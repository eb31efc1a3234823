"""A network as one LP with a column for each commodity on each arc, and the ways back to routes."""
