"""The public names of `papers/stdp`: Masquelier and Thorpe's features, learned by STDP."""

from .golden.stdp_core import make_vector
from .papers.stdp.evaluation import classify
from .papers.stdp.front import c1_wave
from .papers.stdp.storage import Model, load_model, save_model
from .papers.stdp.training import learn
from .s2.config import StdpConfig
from .s2.engines import start
from .s2.features import Features, Rule
from .s2.waves import Wave

__all__ = [
    "Features",
    "Model",
    "Rule",
    "StdpConfig",
    "Wave",
    "c1_wave",
    "classify",
    "learn",
    "load_model",
    "make_vector",
    "save_model",
    "start",
]
