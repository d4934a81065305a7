"""The laptop side of the Skylab vectorcardiograph."""
