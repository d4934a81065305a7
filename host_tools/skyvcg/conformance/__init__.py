"""The specifications of NASA TN D-7997, measured. `catalog` lists them. See docs/conformance.md."""
