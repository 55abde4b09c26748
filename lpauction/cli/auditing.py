"""The command that searches a mechanism for lies."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace

import click

from lpauction.cli import options
from lpauction.cli.shell import VIOLATION, show


@click.command()
@options.takes_log
@click.option(
    "--mechanism",
    required=True,
    metavar="M",
    help="A built-in name, a TOML file, or a .py file, which is run.",
)
@click.option("--all", "everything", is_flag=True, help="Search every auction, not a sample.")
@click.option("--sample", default=200, show_default=True, help="How many auctions to draw.")
@click.option(
    "--probes", type=int, help="The most lies to try. The default suits the mechanism's cost."
)
@click.option(
    "--tolerance", default=1e-6, show_default=True, help="The share below which a gain is ignored."
)
@options.as_json
def audit(
    log: options.Log,
    mechanism: str,
    everything: bool,
    sample: int,
    probes: int | None,
    tolerance: float,
    as_json: bool,
) -> None:
    """Search for a profitable lie, or a payment above value.

    The bids in BIDS are taken as true values. Exits 1 on a finding, naming its witness.

    \b
    Example:
      lpauction audit bids.csv --ctr ctr.csv --mechanism gsp
    """
    from lpauction.checks.audit import run as auditing
    from lpauction.report.terminal.audits import audit_parts

    size = None if everything else sample
    with log.open() as opened:
        auctions, total = (
            opened.sample(size if opened.streamed else None, rng=log.seed),
            len(opened),
        )
    with redirect_stdout(sys.stderr):  # What a user's code prints must not spoil the JSON.
        found = auditing.audit(
            auctions,
            mechanism,
            sample=size,
            probes=probes,
            tolerance=tolerance,
            rng=log.seed,
        )
    found = replace(found, auctions=total)
    show(as_json, found.to_dict(), lambda: audit_parts(found))
    if not found.ok:
        sys.exit(VIOLATION)
