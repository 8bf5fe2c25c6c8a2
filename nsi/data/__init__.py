"""From downloads and files to a normalised cohort. `sources` is the one way in."""
