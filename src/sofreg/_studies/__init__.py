"""Simulation, study planning and the experiments of the paper."""
