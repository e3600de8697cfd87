from .array import NeuronArray
from .boards import Board, BoardTop
from .build.programming import program
from .build.synthesis import synthesise
from .build.verilog import array_verilog
from .event_core import EventCore

__all__ = [
    "Board",
    "BoardTop",
    "EventCore",
    "NeuronArray",
    "array_verilog",
    "program",
    "synthesise",
]
