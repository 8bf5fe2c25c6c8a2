"""NCBI's ids of the species whose genes we can name."""

HUMAN, MOUSE, RAT = "9606", "10090", "10116"
