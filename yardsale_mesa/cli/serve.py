"""Show the live economy in a browser."""

import argparse

from yardsale_mesa.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    group = parser.add_argument_group("the server (defaults in brackets)")
    group.add_argument("--port", type=int, default=8765, help="0 takes any free port (8765)")
    group.add_argument(
        "--host",
        default="127.0.0.1",
        help="0.0.0.0 lets in other machines, with no password (127.0.0.1)",
    )
    group.add_argument("--no-open", action="store_true", help="do not open a browser")


def execute(args: argparse.Namespace) -> None:
    from yardsale_mesa.app.server import serve

    model_class, keywords = options.model_from(args)
    serve(model_class, keywords | {"seed": args.seed}, args.host, args.port, not args.no_open)
