"""skyvcg: what the board runs at power-up."""

import board
from vcg.instrument import Instrument

Instrument(board, board.Hardware(board)).run()
