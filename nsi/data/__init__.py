"""GEO downloads and readers, plain tables, traits, annotation and normalisation."""
