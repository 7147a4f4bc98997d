"""The paper's simulation model, and the Monte Carlo runner."""
