"""A capture in other tools' formats, in bounded memory.

`survey` reads the capture once for its extent and events, `plan` settles what to write, `chunks` reads it
again for the samples (through `frames` and `bands`), and one module for each format writes them.
"""
