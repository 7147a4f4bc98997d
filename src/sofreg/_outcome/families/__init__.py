"""The kinds of outcome. Each is one class, and the fit does not know which it has."""
