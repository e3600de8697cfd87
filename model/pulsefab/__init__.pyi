from . import album, circuits, golden, stdp, studies
from .array.config import ArrayConfig
from .array.device import Device
from .array.event_core.config import EventConfig
from .array.event_core.sizing import event_core_for
from .array.serial_port import connect
from .compiler import compile_network
from .compiler.program import Program
from .errors import InputError, PulsefabError, PulsefabWarning
from .io.pictures import load_picture
from .io.video import load_frames
from .network import Network
from .network.cameras import load_events
from .network.connections import (
    AllToAll,
    FixedInDegree,
    Kernel,
    Listed,
    Neighbours,
    OneToOne,
    RandomPairs,
)
from .network.convolution import Convolution
from .network.pulse_files import load_pulses
from .network.rule_files import load_rule
from .network.toml import load_network
from .network.toml_writer import save_network
from .papers.heittmann_ramacher.segmentation import segment
from .papers.horn_opher.clustering import cluster
from .papers.tools.edge_methods import edges
from .pytorch import to_torch
from .rules.current import CurrentSynapse
from .rules.equations.definition import NeuronRule, SynapseRule
from .rules.formats import Formats
from .rules.potential import PotentialSynapse
from .rules.static import DeltaSynapse, StaticSynapse
from .rules.timing import TimingRule, TimingSynapse
from .rules.two_variable import TwoVariableNeuron
from .simulation import run
from .simulation.pulse_trains import correlation
from .simulation.recording import Recording
from .simulation.stretches import Simulation
from .trained.exporting import save_nir
from .trained.imported_scoring import score_nir
from .trained.importing import load_nir
from .trained.scoring import score

__all__ = [
    "AllToAll",
    "ArrayConfig",
    "Convolution",
    "CurrentSynapse",
    "DeltaSynapse",
    "Device",
    "EventConfig",
    "FixedInDegree",
    "Formats",
    "InputError",
    "Kernel",
    "Listed",
    "Neighbours",
    "Network",
    "NeuronRule",
    "OneToOne",
    "PotentialSynapse",
    "Program",
    "PulsefabError",
    "PulsefabWarning",
    "RandomPairs",
    "Recording",
    "Simulation",
    "StaticSynapse",
    "SynapseRule",
    "TimingRule",
    "TimingSynapse",
    "TwoVariableNeuron",
    "album",
    "circuits",
    "cluster",
    "compile_network",
    "connect",
    "correlation",
    "edges",
    "event_core_for",
    "golden",
    "load_events",
    "load_frames",
    "load_network",
    "load_nir",
    "load_picture",
    "load_pulses",
    "load_rule",
    "run",
    "save_network",
    "save_nir",
    "score",
    "score_nir",
    "segment",
    "stdp",
    "studies",
    "to_torch",
]
