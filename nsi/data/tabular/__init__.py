"""Users' and submitters' tables, and joining them to their samples."""
