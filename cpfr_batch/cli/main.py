"""The entry point: parse, dispatch, and turn errors into messages and exit codes."""

from __future__ import annotations

import os
import pkgutil
import sys
from collections.abc import Sequence

from cpfr_batch.cli.arguments import build_parser
from cpfr_batch.cli.terminal import complain
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.workers.process import tune_process


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 on success, 2 for bad input or settings, and otherwise 1."""
    arguments = build_parser().parse_args(argv)
    tune_process()
    try:
        code = pkgutil.resolve_name(f"cpfr_batch.cli.{arguments.command}:main")(arguments)
        sys.stdout.flush()
    except InputError as error:
        complain(str(error))
        return 2
    except KeyboardInterrupt:
        complain("Interrupted. Run the same command again to carry on.")
        return 1
    except Exception as error:
        if os.environ.get("CPFR_TRACEBACK"):
            raise
        complain(f"{type(error).__name__}: {error}\nSet CPFR_TRACEBACK=1 to see where.")
        return 1
    return int(code or 0)
