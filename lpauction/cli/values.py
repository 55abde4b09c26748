"""The command that bounds the values behind a next-price auction's bids."""

import click

from lpauction.cli import options
from lpauction.cli.shell import show


@click.command()
@options.takes_log
@click.option(
    "--mechanism",
    default="gsp",
    metavar="M",
    help="The rule that the bids were made under: gsp (the default), or a next-price rank rule's file.",
)
@click.option(
    "--end",
    type=click.Choice(["low", "high"]),
    default="low",
    show_default=True,
    help="Which bound becomes the bid column of --out.",
)
@click.option("--solver", type=click.Choice(["highs", "cbc"]), default="highs", show_default=True)
@click.option("--out", metavar="VALUES.csv", help="Write a bid log of values, with both bounds.")
@options.as_json
def values(
    log: options.Log, mechanism: str, end: str, solver: str, out: str | None, as_json: bool
) -> None:
    """Bound the values behind bids made under GSP.

    Each auction's bids are taken as an envy-free equilibrium. Where no values fit them, the least
    change to the bids that lets some fit is found and reported.

    \b
    Example:
      lpauction values bids.csv --ctr ctr.csv --end high --out values.csv
      lpauction compare values.csv --ctr ctr.csv --equilibrium
    """
    from lpauction.estimation.values.infer import infer_values
    from lpauction.files.mechanisms import load_mechanism
    from lpauction.files.output.tables import check_format, write_table
    from lpauction.report.terminal.values import value_parts

    log.check_outputs(out, inputs=[mechanism])
    if out:
        check_format(out)
    rule = load_mechanism(mechanism)
    with log.open() as opened:
        bounds = infer_values(opened.sample(None), rule, solver=solver)
    if out:
        write_table(bounds.to_frame(end), out)
    summary = {**bounds.to_dict(), "end": end, "out": out}
    show(as_json, summary, lambda: value_parts(summary, bounds))
