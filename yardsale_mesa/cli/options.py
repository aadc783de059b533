"""Options that several commands share."""

import argparse
import os
import re
from typing import Any

from yardsale_mesa import Economy, Trader, YardSaleModel
from yardsale_mesa.checks import from_text
from yardsale_mesa.cli import values
from yardsale_mesa.cli.classes import find_class, find_function
from yardsale_mesa.cli.population_options import add_population_options, start_from_population
from yardsale_mesa.experiments.steady.protocol import PAPER
from yardsale_mesa.population import networks

MODEL_OPTIONS = {
    "n": "number of agents (2500)",
    "f": "social protection, 0 to 0.5 (0.1)",
    "lam": "who gets the growth: 0 all alike, 1 in proportion to wealth (0.2)",
    "mu": "growth in one MCS (0.001)",
    "risk": "share of wealth staked: a number, uniform or grid (0.1)",
    "w_min": "wealth under which an agent is bankrupt (1e-17)",
    "wealth": "starting wealth: uniform or equal (uniform)",
}


def add_model_options(
    parser: argparse.ArgumentParser, many: bool = False, meanings: dict[str, str] | None = None
) -> None:
    def setting(text: str) -> tuple[str, Any]:
        name, equals, value = text.partition("=")
        if not (equals and name.strip().isidentifier()):
            raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
        return name.strip(), (values.many if many else values.setting)(value.strip())

    group = parser.add_argument_group("the model (defaults in brackets)")
    for name, meaning in (MODEL_OPTIONS | (meanings or {})).items():
        for_one, for_many = (
            (values.count, values.counts) if name == "n" else (values.one, values.many)
        )
        parse = for_many if many else for_one
        group.add_argument(f"--{name.replace('_', '-')}", type=parse, help=meaning)
    group.add_argument(
        "--pairing",
        type=values.many if many else str,
        help="who meets whom: random, sweep, matching or choice (random)",
    )
    group.add_argument(
        "--network",
        metavar="NAME|FILE",
        help=f"who can meet: {networks.usage()}, or a file with two nodes on each line (none)",
    )
    parser.set_defaults(many_networks=many)
    group.add_argument("--seed", type=values.count, help="the seed (drawn, and recorded)")
    group.add_argument(
        "--agent",
        action="append",
        default=[],
        metavar="RULE[=SHARE]",
        help="file.py:Class, module:Class or a built-in rule. Repeat it for a mixed population",
    )
    group.add_argument(
        "--model",
        metavar="CLASS",
        help="file.py:Class or module:Class: any Economy. --set gives its keywords",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=setting,
        metavar="NAME=VALUE",
        help="a parameter of the rule or of the model class. Repeat it for several",
    )
    add_population_options(parser)


def model_from(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The model class, and the keywords that were given for it. The seed is not among them."""
    keywords = {
        name: getattr(args, name)
        for name in (*MODEL_OPTIONS, "pairing")
        if getattr(args, name) is not None
    }
    if args.network is not None:
        listed = args.many_networks and not os.path.isfile(args.network)
        given = [
            networks.from_text(text)
            for text in (args.network.split(",") if listed else [args.network])
        ]
        keywords["network"] = given if args.many_networks else given[0]
    for name, value in args.set:
        if name in keywords or name in ("rng", "seed", "agent_class"):
            raise ValueError(f"--set {name}: that is given twice, or has an option of its own")
        keywords[name] = value
    if args.agent:
        keywords["agent_class"] = _agent_class(args.agent)
    model_class = find_class("--model", args.model, Economy) if args.model else YardSaleModel
    start_from_population(args, keywords)
    return model_class, keywords


def _agent_class(specs: list[str]) -> Any:
    shares = {}
    for spec in specs:
        name, equals, share = _split_share(spec)
        cls = find_class("--agent", name, Trader)
        if cls in shares:
            raise ValueError(f"--agent names {cls.__name__} twice")
        if equals != _split_share(specs[0])[1]:
            raise ValueError("give a share with every --agent, or with none for equal shares")
        shares[cls] = from_text(share) if equals else 1
    return shares if len(shares) > 1 or equals else cls


def _split_share(spec: str) -> tuple[str, str, str]:
    """A folder's name can have an equals sign too."""
    name, equals, share = spec.rpartition("=")
    return (name, equals, share) if equals and not re.search(r"[:\\/]", share) else (spec, "", "")


def add_protocol_options(parser: argparse.ArgumentParser, max_mcs: int = PAPER.mcs) -> None:
    group = parser.add_argument_group("the protocol (the paper's in brackets)")
    group.add_argument(
        "--precision",
        type=values.errors,
        metavar="ERROR",
        help="run until the Gini has this standard error, such as 0.001; or NAME=ERROR,...",
    )
    for flag, metavar, meaning in (
        ("--max-mcs", "MCS", f"where --precision gives up ({max_mcs})"),
        ("--burn-in", "MCS", "MCS before measuring (1000000)"),
        ("--snapshots", None, "how many to average (1000)"),
        ("--interval", "MCS", "MCS between them (1000)"),
    ):
        group.add_argument(flag, type=values.count, metavar=metavar, help=meaning)
    parser.set_defaults(usual_max_mcs=max_mcs)
    group.add_argument("--quick", action="store_true", help="a twentieth of the paper's protocol")


def add_free_option(group: Any, purpose: str) -> None:
    def free(text: str) -> tuple[str, tuple[Any, ...]]:
        name, _, span = text.partition("=")
        bounds = tuple(values.one(part.strip()) for part in span.split(":"))
        if len(bounds) != 2 or not name.strip() or any(isinstance(one, str) for one in bounds):
            raise argparse.ArgumentTypeError(f"expected NAME=LOW:HIGH, as in f=0:0.5, got {text!r}")
        return name.strip().replace("-", "_"), bounds

    group.add_argument(
        "--free",
        action="append",
        required=True,
        type=free,
        metavar="NAME=LOW:HIGH",
        help=f"a parameter {purpose}, and its bounds. Repeat it for several",
    )


def free_from(args: argparse.Namespace) -> dict[str, Any]:
    if len(free := dict(args.free)) < len(args.free):
        raise ValueError("--free names a parameter twice")
    return free


def add_reporter_option(group: Any) -> None:
    group.add_argument(
        "--reporter",
        action="append",
        default=[],
        metavar="[NAME=]WHAT",
        help="also measure an attribute of the model, or file.py:function. Repeat it for several",
    )


def reporters_from(args: argparse.Namespace) -> dict[str, Any]:
    reporters = {}
    for text in args.reporter:
        named = re.fullmatch(r"(\w+)=(.+)", text)
        what = named[2] if named else text
        name = named[1] if named else what.rpartition(":")[2]
        if name in reporters:
            raise ValueError(f"--reporter names {name} twice")
        reporters[name] = what if what.isidentifier() else find_function("--reporter", what)
    return reporters


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=from_text, help="processes on this machine (all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def add_output_options(parser: argparse.ArgumentParser, out_help: str) -> None:
    parser.add_argument("--out", type=values.path, metavar="DIR", help=out_help)
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object, and nothing else"
    )
