"""Make the paper's eight figures, and test its claims."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor

from yardsale_mesa.cli import options, output, values
from yardsale_mesa.data import exports
from yardsale_mesa.experiments.batch.workers import choose

# Eight points never settle. Run to the paper's length, they would take four fifths of all the MCS.
MAX_MCS = 512_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=values.path,
        required=True,
        metavar="DIR",
        help="write here, and resume from it",
    )
    parser.add_argument("--n", type=values.count, default=2500, help=options.MODEL_OPTIONS["n"])
    parser.add_argument("--seed", type=values.count, default=1, help="the seed (1)")
    parser.add_argument(
        "--replicates", type=values.count, default=1, help="populations to average over (1)"
    )
    options.add_protocol_options(parser, MAX_MCS)
    options.add_worker_options(parser)


def execute(args: argparse.Namespace) -> None:
    started, protocol = time.monotonic(), output.protocol_from(args)
    with (
        output.resources_from(args) as resources,
        choose(**resources).lasting() as workers,
        ThreadPoolExecutor(1) as aside,
    ):
        from yardsale_mesa.experiments.paper import claims, figures, study  # loads matplotlib

        common = {"seed": args.seed, "workers": workers}
        done = study.run_study(args.out, args.n, protocol, args.replicates, **common)
        drawing = next(iter(workers.started), aside)  # a cluster's workers go on meanwhile
        drawn = [drawing.submit(figures.files_of, done, number) for number in figures.FIGURES]
        done = study.with_ensemble(done, args.out, **common)
        for files in drawn:
            for name, content in files.result().items():
                exports.deliver_bytes(args.out / name, content)
    findings = [test(done) for test in claims.CLAIMS]
    exports.deliver_bytes(args.out / "report.md", claims.report(done, findings).encode())
    for finding in findings:
        print(f"{'holds' if finding.holds else 'FAILS'}  {finding.claim}")
    print(f"Wrote the figures and {args.out / 'report.md'} in {time.monotonic() - started:.0f} s.")
