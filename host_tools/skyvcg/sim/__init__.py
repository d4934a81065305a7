"""The simulated bench: a subject, an ADS1298 and the real firmware."""
