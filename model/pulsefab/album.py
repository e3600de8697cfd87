"""The public names of `papers/album`: Vassilakis, Feng and Buxton's Temporal Album."""

from .papers.album.coefficients import gabor_coefficients
from .papers.album.faces import Album, Face
from .papers.album.recognition import Recognition, recognise
from .papers.album.trials import trial_network

__all__ = ["Album", "Face", "Recognition", "gabor_coefficients", "recognise", "trial_network"]
