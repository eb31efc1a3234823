"""Complete factorisations, and the refinement of their solutions."""
