"""Steady states, sweeps, and the paper's figures. The public names are in the top package."""
