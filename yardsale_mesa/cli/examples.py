"""The end of each `--help`. It is plain text, so that showing it imports no rule."""

import argparse

OVERALL = """examples:
  yardsale serve                               watch an economy in the browser
  yardsale run --f 0.2 --precision 0.001       one economy's inequality, with errors
  yardsale sweep --f 0:0.5:0.1 --precision 0.002 --out results/many
  yardsale run --help                          a command's options, and more examples

Agents meet in pairs, and stake part of their wealth on the toss of a coin. A Monte
Carlo step (MCS) is as many meetings as there are agents, and then growth. The Gini
measures inequality, from 0 if all own the same to 1 if one owns everything."""

EXAMPLES = {
    "run": (
        "--f 0.2 --risk uniform --precision 0.001 --seed 1 --out results/one",
        "--agent saving --set saving=0.5 --mu 0 --precision 0.001",
        "--agent merciful.py:Merciful --set mercy=0.3 --network ring --quick",
    ),
    "sweep": (
        "--f 0:0.5:0.1 --lam 0.2,0.8 --precision 0.002 --out results/many",
        "--agent flat-tax --set tax_rate=0.001,0.01 --replicates 5 --quick",
        "--agent merciful.py:Merciful --set mercy=0:1:0.25 --precision 0.002",
    ),
    "fit": (
        "us-2022 --agent affine-wealth --mu 0 --free chi=0.01:0.3 --free zeta=0:0.3",
        "us-2022 --negative clip --risk grid --free f=0:0.5 --free lam=0:1 --out results/us",
        "shares.csv --where year=2019 --agent my_rules.py:Merciful --free mercy=0:1",
    ),
    "trajectories": (
        "--f 0.5 --mcs 5000 --policy pause:2000:f=0 --policy pause:2100:f=0.5 --replicates 20",
        "--mcs 2000 --policy tax:500:agent=flat-tax,tax_rate=0.01 --out results/tax",
        "--fit results/us --mcs 600 --policy levy:0:levy.py:levy --measure top_1_share",
    ),
    "optimize": (
        "gini --agent targeted-tax --n 1000 --f 0 --mu 0 --risk uniform --free target=0.01:1",
        "gini --model town.py:Town --free tax=0:0.5 --subject-to mean_wealth=90: --out best",
    ),
    "reproduce": (
        "--precision 0.001 --out results/paper",
        "--precision 0.001 --replicates 5 --out results/five",
    ),
    "check": ("--agent merciful.py:Merciful", "--model town.py:Town --set tax=0.2 --steps 50"),
    "describe": ("wealth.csv", "survey.dta --where year=2019 --negative clip", "us-2022 --json"),
    "serve": (
        "--wealth equal --n 500 --seed 1",
        "--agent rewiring --network small-world",
        "--agent merciful.py:Merciful   # reloaded whenever you save the file",
    ),
}

RULES = {
    "trader": "the paper's yard sale, and the default",
    "random-split": "the two pool their wealth, and cut it at random",
    "saving": "likewise, but each keeps back a share (saving)",
    "biased-coin": "the poorer wins with a fixed chance (p)",
    "tax-and-advantage": "a tax, and a coin that favours the richer (chi, zeta)",
    "flat-tax": "a tax on wealth, shared equally (tax_rate)",
    "adaptive-risk": "bolder after a win, shyer after a loss (adaptation, min_risk)",
    "affine-wealth": "tax and advantage, with debt (chi, zeta, kappa)",
    "bouchaud-mezard": "random returns, and a pull to the mean (J, sigma2)",
    "loser-pays": "the loser pays its own offer",
    "targeted-tax": "a tax that goes to the poorest (tax, target)",
    "stratified": "only agents of similar wealth trade (width)",
    "imitator": "copies the risk of a richer agent (imitation)",
    "rewiring": "moves its links towards the rich; needs --network (rewiring)",
    "q-learner": "learns which risk pays (learning_rate, exploration)",
}


def add_to(parser: argparse.ArgumentParser, command: str) -> None:
    """After its options."""
    lines = (f"  yardsale {command} {options}" for options in EXAMPLES.get(command, ()))
    parts = ["\n".join(["examples:", *lines])]
    if "--agent" in parser.format_usage():
        rules = (f"  {name:<19}{meaning}" for name, meaning in RULES.items())
        parts.append("\n".join(["built-in rules for --agent (and what --set takes):", *rules]))
    parser.epilog, parser.formatter_class = "\n\n".join(parts), argparse.RawDescriptionHelpFormatter
