"""The command that runs a mechanism."""

import sys

import click

from lpauction.cli import options
from lpauction.cli.shell import VIOLATION, say, show
from lpauction.core import choices


@click.command()
@options.takes_log
@options.mechanism
@click.option(
    "--engine",
    type=click.Choice(choices.ENGINES),
    default="fast",
    help="The compiled kernels (the default), or the explicit models on either solver.",
)
@click.option(
    "--out",
    metavar="OUTCOME.csv",
    help="Write the outcome here: .csv, .tsv, .xlsx, .parquet, .json or .jsonl.",
)
@click.option(
    "--menu",
    is_flag=False,
    flag_value="-",
    metavar="[MENU.csv]",
    help="Show, or write, each slot's price and threshold for every bidder. "
    "Exits 1 if a bidder would choose another slot than it gets.",
)
@options.on_dask
@options.as_json
def run(
    log: options.LogArguments,
    mechanism: str,
    engine: str,
    out: str | None,
    menu: str | None,
    as_json: bool,
) -> None:
    """Allocate and price every auction in the bid log BIDS.

    BIDS is a CSV, TSV, xlsx, Parquet or JSON Lines file of any size, a folder of them, or - for
    standard input.

    \b
    Example:
      lpauction run bids.csv --ctr ctr.csv --mechanism gsp --out outcome.csv
    """
    from lpauction.evaluation.replay import Job, replay
    from lpauction.files.mechanisms import load_mechanism
    from lpauction.files.output.tables import check_format
    from lpauction.report.terminal.outcomes import menu_parts, menu_summary, outcome_parts

    menu_file = None if menu == "-" else menu
    log.check_outputs(out, menu_file, inputs=[mechanism])
    for path in filter(None, (out, menu_file)):
        check_format(path)
    rule = load_mechanism(mechanism)
    with log.open() as opened:
        found = replay(opened.parts, Job(rule, engine, log.seed, out, menu_file, bool(menu)))
    totals, outcome, offered = found.totals, found.outcome, found.menus
    for caution in totals.cautions:
        say(f"Warning: {caution}")
    engine = rule.engine_for(engine)
    summary = {"mechanism": rule.name, "engine": engine, **totals.to_dict(), "out": out}
    if menu:
        summary["menu"] = menu_summary(totals.violations, menu_file, None if menu_file else offered)
    show(as_json, summary, lambda: [*outcome_parts(summary, outcome), *menu_parts(summary)])
    if totals.violations:
        sys.exit(VIOLATION)
