"""Small routines on sparse matrices and graphs, which several steps share."""
