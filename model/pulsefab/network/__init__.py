"""What a user describes: populations, connections, and the files that hold them."""

from .network import Network

__all__ = ["Network"]
