"""Survival where another event, such as a death of other causes, can rule the event out."""
