"""Run the benchmarks named, or all of them, and print each as a Markdown table."""

import platform
from importlib import import_module

import click

from lpauction.kernels.compiling import cores

NAMES = (
    "pricing",
    "verifying",
    "designs",
    "families",
    "reserves",
    "guardrails",
    "forecasts",
    "pacing",
    "repaced",
    "exact",
    "columns",
    "referee",
    "start_up",
    "large_logs",
)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
def main(names: tuple[str, ...]) -> None:
    """Run the benchmarks NAMES, or all of them."""
    print(f"Python {platform.python_version()} on {platform.machine()}, {cores()} cores")
    for name in names or NAMES:
        module = import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n| {' | '.join(module.HEADER)} |\n|{' --- |' * len(module.HEADER)}")
        for row in module.rows():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
