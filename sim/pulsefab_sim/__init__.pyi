from .benches.driver import PortDriver
from .benches.own_rtl import read_design
from .benches.verification import verify
from .board.emulator import emulate
from .regression.run import regress

__all__ = ["PortDriver", "emulate", "read_design", "regress", "verify"]
