"""Protocols: the TOML files, their reader, and what leads an operator through one. See docs/protocols.md."""
