"""What any timing needs: the node, fresh processes, and profiles."""
