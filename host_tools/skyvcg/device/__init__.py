"""Talking to a board: ports, commands, flashing and checks."""
