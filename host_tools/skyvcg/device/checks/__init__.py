"""The checks before a run: the device measures, and these modules judge. See docs/checks.md."""
