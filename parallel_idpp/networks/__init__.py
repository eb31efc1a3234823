"""Multicommodity flow: the model, its tables and files, and its answers."""
