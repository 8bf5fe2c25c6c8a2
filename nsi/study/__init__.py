"""Protocols, splits, gene summaries, the simulation and saved signatures."""
