"""The scikit-learn classes and their summaries."""
