"""A problem's blocks, and the rows and columns that join them."""
