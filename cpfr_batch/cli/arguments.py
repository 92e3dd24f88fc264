"""Every command's flags and help."""

from __future__ import annotations

import argparse
import datetime as dt
from pathlib import Path
from typing import NoReturn

from cpfr_batch.core.catalogue import INPUT_TABLES, LISTINGS
from cpfr_batch.core.secrets import redacted
from cpfr_batch.core.version import __version__


class _Parser(argparse.ArgumentParser):
    """A parser that repeats no secret from a command line that it refuses."""

    def error(self, message: str) -> NoReturn:
        super().error(redacted(message))


def build_parser() -> argparse.ArgumentParser:
    """Build the parser for `cpfr` and all its subcommands."""
    parser = _Parser(
        prog="cpfr",
        description="Consensus forecasts, exceptions and orders for retailers and their suppliers.",
        epilog="example:\n  cpfr run sales.parquet --horizon 8",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"cpfr-batch {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"example:\n  cpfr {name} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    run = command("run", "forecast and publish", "sales.parquet --out forecasts --horizon 8")
    _add_run_options(run)
    run.add_argument(
        "--force", dest="ignore_gates", action="store_true", help="same as --ignore-gates"
    )

    backfill = command(
        "backfill",
        "run past dates as they would have run",
        "sales.parquet --from 2024-01-01 --to 2024-03-31",
    )
    _add_run_options(backfill, dated=False)
    backfill.add_argument("--from", dest="first", type=_date, required=True, metavar="DATE")
    backfill.add_argument("--to", dest="last", type=_date, required=True, metavar="DATE")
    backfill.add_argument("--daily", action="store_true", help="run every day, not every period")
    backfill.add_argument(
        "--sku", dest="skus", action="append", metavar="SKU", help="only this SKU; may be repeated"
    )
    backfill.add_argument("--force", action="store_true", help="run finished dates again")

    serve = command(
        "serve",
        "serve the nightly and backfill flows",
        "--config cpfr.toml --timezone Europe/Paris",
    )
    serve.add_argument("--config", required=True, metavar="FILE.toml")
    serve.add_argument("--cron", default="30 3 * * *", help="default: 03:30 every day")
    serve.add_argument("--timezone", metavar="ZONE", help="default: the timezone setting")

    _add_run_options(
        command(
            "check", "show how the inputs are understood", "sales.csv --partner retailer=plan.xlsx"
        )
    )

    status = command("status", "show the latest run's date and health", "cpfr-out --max-age 2")
    status.add_argument("folder", metavar="DIR", help="an output folder")
    status.add_argument(
        "--max-age", type=int, metavar="DAYS", help="exit 1 if its date is longer ago than this"
    )

    rollback = command("rollback", "withdraw the latest run, and keep its files", "cpfr-out")
    rollback.add_argument("folder", metavar="DIR", help="an output folder")

    export = command(
        "export",
        "write the latest forecast or order plan for a partner",
        "cpfr-out --format x12-830 --to acme.edi --where supplier=Acme",
    )
    export.add_argument("folder", metavar="DIR", help="an output folder")
    export.add_argument("--format", choices=["csv", "xlsx", "x12-830", "ubl"])
    export.add_argument("--to", metavar="PATH", help="a file, or a folder for several stores' UBL")
    export.add_argument("--orders", action="store_true", help="what the chain plans to buy")
    export.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="only these, by sku, store or a column of the products or stores; may be repeated",
    )
    export.add_argument("--config", metavar="FILE.toml", help="the ids (default: the run's own)")
    export.add_argument("--name", help="write the config's [exports.NAME], with no other flags")

    compare = command(
        "compare", "show how two runs differ, and why", "as-planned what-if --by category"
    )
    compare.add_argument("first", metavar="A", help="a run's folder, or an output folder's latest")
    compare.add_argument("second", metavar="B", help="the same, for the run to hold against it")
    _add_by_option(compare)
    _add_csv_option(compare)

    scorecard = command(
        "scorecard", "score what was published against the sales", "cpfr-out --by category --lag 1"
    )
    scorecard.add_argument("folder", metavar="DIR", help="an output folder")
    _add_by_option(scorecard)
    scorecard.add_argument(
        "--lag",
        dest="lags",
        action="append",
        default=[],
        type=_positive_integer,
        metavar="N",
        help="only the forecasts made so many periods ahead; may be repeated",
    )
    scorecard.add_argument(
        "--from", dest="first", type=_date, metavar="DATE", help="the first period"
    )
    scorecard.add_argument("--to", dest="last", type=_date, metavar="DATE", help="the last period")
    _add_csv_option(scorecard)

    decisions = command("decisions", "list every decision ever applied", "cpfr-out --csv log.csv")
    decisions.add_argument("folder", metavar="DIR", help="an output folder")
    _add_csv_option(decisions)

    backtest = command("backtest", "score runs from past origins", "sales.parquet --origins 4")
    _add_run_options(backtest)
    backtest.add_argument(
        "--origins", type=_positive_integer, default=3, metavar="N", help="default: 3"
    )
    backtest.add_argument(
        "--step",
        type=_positive_integer,
        metavar="N",
        help="periods between origins (default: the horizon)",
    )

    economics = command(
        "economics", "show what collaborating is worth", "--price 10 --wholesale 7 --cost 3"
    )
    for flag, default, meaning in [
        ("--price", None, "the retail price"),
        ("--wholesale", None, "what the retailer pays"),
        ("--cost", None, "what the supplier pays"),
        ("--kappa", 1.0, "an accuracy A costs kappa * A^q"),
        ("--q", 2.0, "how steeply that cost rises"),
        ("--rho", 0.3, "the correlation of the two sides' errors"),
        ("--mean", 100.0, "mean demand"),
    ]:
        meaning += f" (default: {default:g})" if default else ""
        economics.add_argument(
            flag, type=float, default=default, required=not default, help=meaning
        )
    _add_plot_option(economics, "the map of where accuracy falls")

    explain = command(
        "explain", "show why a series got its forecast", "cpfr-out --sku 1001 --store 7"
    )
    explain.add_argument("folder", metavar="DIR", help="an output folder, or one run's")
    explain.add_argument("--sku", required=True)
    explain.add_argument("--store", help="needed if the SKU is in several")
    explain.add_argument("--as-of", type=_date, metavar="DATE", help="default: the latest run")
    _add_plot_option(explain, "the chart")

    combine = command(
        "combine",
        "compare combinations of any forecast columns",
        "biscuit.csv --actual actual --members F1,F2,F4,F5 --covariance forecasts",
    )
    combine.add_argument("table", metavar="TABLE", help="one row a period")
    combine.add_argument("--actual", required=True, metavar="COLUMN", help="what happened")
    combine.add_argument("--members", metavar="A,B,...", help="default: the other numeric columns")
    combine.add_argument(
        "--covariance",
        choices=["errors", "forecasts"],
        default="errors",
        help="what the weights come from (default: errors)",
    )
    _add_plot_option(combine, "the curve of error against λ")

    demo = command("demo", "run three nights of a simulated chain", "--out cpfr-demo")
    demo.add_argument(
        "--out",
        default="cpfr-demo",
        metavar="DIR",
        help="a new folder, or an earlier demo's, which starts afresh (default: cpfr-demo)",
    )
    _add_runner_options(demo, default="prefect")
    return parser


def _add_run_options(parser: argparse.ArgumentParser, *, dated: bool = True) -> None:
    """Add the flags shared by the commands that read a run's inputs. `dated` adds --as-of."""
    add = parser.add_argument
    add("sales", nargs="?", metavar="SALES", help="a file, folder or glob of sku, date and units")
    add("--config", metavar="FILE.toml", help="settings, which flags override")
    add("--out", metavar="DIR", help="where runs are published (default: cpfr-out)")
    add("--horizon", type=int, metavar="N", help="periods to forecast (default: 8)")
    if dated:
        add("--as-of", type=_date, metavar="DATE", help="run as on the morning after this day")
    add("--period", choices=["day", "week", "month"], help="sum finer sales to this")
    add("--partner", action="append", default=[], metavar="NAME=FILE", help="a partner's forecasts")
    for table, meaning in (LISTINGS | INPUT_TABLES).items():
        add(f"--{table.replace('_', '-')}", metavar="FILE", help=meaning)
    add(
        "--level",
        dest="levels",
        action="append",
        metavar="COLUMN[,COLUMN]",
        help="also sum the forecasts by these, such as brand,region; may be repeated",
    )
    add(
        "--column",
        action="append",
        default=[],
        metavar="[TABLE.]NAME=HEADER",
        help="say which header is a column, of the sales unless a table or partner is named",
    )
    add("--preset", choices=["best", "fast"], help="fast leaves out the models that are trained")
    add(
        "--accept",
        action="append",
        metavar="GATE",
        help="publish past this gate, and take tonight's feed as normal; may be repeated",
    )
    add("--ignore-gates", action="store_true", help="publish even if the feed looks broken")
    _add_runner_options(parser, default="prefect if PREFECT_API_URL is set, else local")
    add("--dask-address", metavar="ADDRESS", help="run the batches on this scheduler's cluster")


def _add_runner_options(parser: argparse.ArgumentParser, *, default: str) -> None:
    """Add the flags for how batches run. `default` is only the help text for --runner."""
    add = parser.add_argument
    add("--runner", choices=["local", "prefect", "dask"], help=f"default: {default}")
    add("--workers", type=int, metavar="N", help="batches at once (default: one a core)")
    add("--batch-size", type=int, metavar="N", help="series in a batch, which sets the memory")


def _add_by_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="sku, store, date or a column of the products or stores; may be repeated",
    )


def _add_csv_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--csv", type=_csv_path, metavar="FILE", help="also save the whole table")


def _add_plot_option(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help=f"save {what} (png, svg or pdf)")


def _positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _csv_path(text: str) -> str:
    # Any other file might be an input, or a table of a run.
    if not text.lower().endswith(".csv"):
        raise argparse.ArgumentTypeError(f"{text!r} must name a file that ends in .csv")
    return text


def _date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a date. Write it as 2024-06-09"
        ) from None
