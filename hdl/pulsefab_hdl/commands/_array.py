"""The options that choose a board and size its core, for every command that builds one."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pulsefab.array.fpgas import DEFAULT_BOARD
from pulsefab.commands import _options as options

if TYPE_CHECKING:
    from pulsefab.array.config import ArrayConfig
    from pulsefab.array.event_core.config import EventConfig
    from pulsefab.golden.cores import CoreConfig
    from pulsefab.network import Network
    from pulsefab_hdl.boards import Board

_SIZES = {
    "lanes": "Neurons that are worked on at once.",
    "lane_width": "Synapses that each lane takes in a cycle: 1, 2 or 4; more on the event core.",
    "neurons": "Capacity in neurons.",
    "synapses": "Capacity in synapse slots.",
    "neuron_types": "Distinct sets of neuron constants.",
    "synapse_types": "Distinct sets of synapse constants.",
    "history": "Ticks kept for the feature delay.",
    "window": "Ticks spanned by the feature timing.",
}


def _parse_features(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> frozenset[str] | None:
    if text is None:
        return None
    return frozenset(name.strip() for name in text.split(",")) - {"", "none"}


def _parse_words(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, int]:
    words = {}
    for text in texts:
        name, _, bits = text.partition("=")
        try:
            words[name.strip().replace("-", "_")] = int(bits)
        except ValueError:
            raise click.BadParameter(f"expected a pair like weight_bits=16, not {text!r}") from None
    return words


board_name = click.option(
    "--board",
    default=DEFAULT_BOARD,
    show_default=True,
    metavar="NAME",
    help="ulx3s-85f, ulx3s-85f-lattice or icebreaker.",
)
core_choice = options.together(
    click.option(
        "--core",
        type=click.Choice(["array", "events", "stdp"]),
        default="array",
        show_default=True,
        help="The neuron array, the event core, or the STDP hierarchy's learning layer.",
    ),
    click.option(
        "--stdp",
        multiple=True,
        metavar="NAME=N",
        callback=_parse_words,
        help="A parameter of the STDP core, such as features=20. May be repeated.",
    ),
)
_changes = options.together(
    *(
        click.option(f"--{name.replace('_', '-')}", type=int, metavar="N", help=text)
        for name, text in _SIZES.items()
    ),
    click.option(
        "--features",
        metavar="A,B",
        callback=_parse_features,
        help="Rules to build in, such as potential,current; or none.",
    ),
    click.option(
        "--rule",
        "rules",
        multiple=True,
        metavar="RULE",
        help="Build in a library rule, or all rules of a network file. May be repeated.",
    ),
    click.option("--addressing", type=click.Choice(["listed", "offset"]), help="Of sources."),
    click.option(
        "--word",
        "words",
        multiple=True,
        metavar="NAME=BITS",
        callback=_parse_words,
        help="A word length, such as weight_bits=16. May be repeated.",
    ),
)
_fit = options.together(
    click.option("--fit", metavar="NETWORK", help="Make the core just hold this network."),
    click.option("--image", type=options.PATH, help="The picture that it looks at."),
    options.size,
)
surroundings = options.together(
    click.option("--top", metavar="NAME", help="The top module, which prefixes all the others."),
    click.option("--bus", type=click.Choice(["axi", "wishbone"]), help="Put it behind this bus."),
    click.option("--events", is_flag=True, help="With --bus, add address-event ports."),
)


def stdp_core(core: str, stdp: dict[str, int]) -> "CoreConfig | None":
    """The STDP core that `core_choice` describes, if that is the one that it names."""
    from pulsefab.s2.config import StdpConfig

    if core != "stdp" and stdp:
        raise click.UsageError("--stdp describes the core of --core stdp")
    return StdpConfig.with_changes(stdp) if core == "stdp" else None


def board(function: Callable[..., None]) -> Callable[..., None]:
    """Adds the options, and hands `function` the `board` and `core` that they describe."""

    @wraps(function)
    def with_board(
        board: str, fit: str | None, image: Path | None, size: tuple[int, int] | None, **given: Any
    ) -> None:
        from dataclasses import replace

        from pulsefab.array.config import ArrayConfig
        from pulsefab_hdl.boards import find_board

        if fit is None and (image or size):
            raise click.UsageError("--image and --size describe the network of --fit")
        preset, changes, kind = find_board(board), _taken_changes(given), given.pop("core")
        if core := stdp_core(kind, given.pop("stdp")):
            if fit or changes:
                raise click.UsageError("the array's options do not apply; use --stdp NAME=N")
            return function(board=preset, core=core, **given)
        network = None if fit is None else options.chosen_network(fit, image, size)
        config = _sized(preset, kind, network, changes)
        if isinstance(config, ArrayConfig):
            return function(board=replace(preset, array=config), core=None, **given)
        function(board=preset, core=config, **given)

    return options.together(board_name, core_choice, _changes, _fit)(with_board)


def fitted(function: Callable[..., None]) -> Callable[..., None]:
    """Adds NETWORK and the options, and hands `function` the `network` and its core's `config`."""

    @wraps(function)
    def with_core(
        network: str, image: Path | None, size: tuple[int, int] | None, board: str, **given: Any
    ) -> None:
        from pulsefab_hdl.boards import find_board

        found = options.chosen_network(network, image, size)
        config = _sized(find_board(board), given.pop("core"), found, _taken_changes(given))
        function(network=found, config=config, **given)

    core = click.option(
        "--core", type=click.Choice(["array", "events"]), default="array", show_default=True
    )
    return options.together(options.network, board_name, core, _changes)(with_core)


def _sized(
    board: "Board", core: str, network: "Network | None", changes: dict[str, Any]
) -> "ArrayConfig | EventConfig":
    """The core that the options describe. It is held against the board if that was asked for."""
    from pulsefab.errors import InputError, warn
    from pulsefab_hdl.build.choosing import chosen_core, lack_with_advice

    context = click.get_current_context()
    builds = context.command.name == "synth"
    on_board = builds or context.get_parameter_source("board").name != "DEFAULT"  # type: ignore[union-attr]
    for name in sorted(changes.keys() - {"lanes", "lane_width"}) if core == "events" else ():
        option = {"rules": "rule", "words": "word"}.get(name, name.replace("_", "-"))
        raise click.UsageError(
            f"--{option} is for the array; the event core takes --fit, --lanes and --lane-width"
        )
    config = chosen_core(board, core, network, changes, on_board=on_board)
    if on_board and (lack := lack_with_advice(board, config, network)):
        if builds:
            raise InputError(lack)
        warn(lack)
    return config


def _taken_changes(given: dict[str, Any]) -> dict[str, Any]:
    """Take the options that change an array out of `given`, and return those that were used."""
    from pulsefab.network.toml import rules_and_settings

    changes = {name: given.pop(name) for name in (*_SIZES, "features", "addressing", "words")}
    files = map(rules_and_settings, given.pop("rules"))
    changes["rules"] = [rule for rules, _, _ in files for rule in rules.values()]
    return {name: value for name, value in changes.items() if value not in (None, {}, [])}
