"""Text tables and axes, with users' text kept inert."""
