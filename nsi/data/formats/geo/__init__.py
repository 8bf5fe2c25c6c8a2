"""GEO's file formats."""
