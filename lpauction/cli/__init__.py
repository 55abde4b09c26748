"""The command line: each command parses, calls the library and prints.

Commands import the library inside their bodies, so that ``--help`` answers at once.
"""

import click

from lpauction.cli import check, design, estimate, pace, paper, run
from lpauction.cli.shell import CommandGroup
from lpauction.version import __version__


@click.group(
    cls=CommandGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    commands=[
        run.run,
        check.verify,
        check.explain,
        check.audit,
        design.design,
        design.compare,
        pace.pace,
        estimate.clicks,
        estimate.values,
        check.export,
        paper.study,
        paper.demo,
    ],
)
@click.version_option(__version__, prog_name="lpauction")
def main() -> None:
    """Design and check the auctions that sell ranked ad slots.

    Exit status is 0, or 1 when a check finds a violation and for nothing else, 2 for bad input, 3
    when a solver fails, and 4 for anything unexpected.

    \b
    Example:
      lpauction demo
      lpauction run bids.csv --ctr 1,0.6,0.3 --out outcome.csv
    """
