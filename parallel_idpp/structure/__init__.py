"""Standard form, scaling, blocks and orderings."""
