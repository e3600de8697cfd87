"""The designs on which coverage and mutation are measured."""

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.options import SOURCE
from pulsefab_hdl.bus import AxiArray, WishboneArray
from pulsefab_hdl.link import SerialCore

from . import array_suite, bus_suite, event_suite, link_suite, stdp_suite
from .subjects import Core, Subject, Wrapper

_FED = ArrayConfig(features=frozenset({SOURCE}))  # so that the buses have both event ports

SUBJECTS: dict[str, Subject] = {
    **{name: Core(config, array_suite.scenarios) for name, config in array_suite.ARRAYS.items()},
    **{
        name: Core(core.config, lambda config, seeds, core=core: event_suite.scenarios(core, seeds))  # type: ignore[misc]
        for name, core in event_suite.cores().items()
    },
    "stdp": Core(stdp_suite.CONFIG, stdp_suite.scenarios),
    "link": Wrapper(
        "pulsefab_serial",
        lambda core: SerialCore(
            core, cycles_per_bit=link_suite.BIT, buffer_bytes=link_suite.BUFFER
        ),
        link_suite.scripts,
    ),
    "axi": Wrapper(
        "pulsefab_axi", lambda core: AxiArray(_FED, events=True, core=core), bus_suite.scripts
    ),
    "wishbone": Wrapper(
        "pulsefab_wishbone",
        lambda core: WishboneArray(_FED, events=True, core=core),
        bus_suite.scripts,
    ),
}
