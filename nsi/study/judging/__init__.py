"""From held-out predictions to metrics and their intervals."""
