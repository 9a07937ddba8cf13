"""The entry point: exit codes, and errors in one line."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import metadata

from ..errors import InputError, SolveError
from ..progress import reporting
from . import commands
from .arguments import build_parser


def _run(argv: Sequence[str]) -> int:
    parser = build_parser()
    args = parser.parse_args(argv)
    if args.version:
        print(metadata.version("continuation-engine"))
        return commands.DONE
    if args.command is None:
        raise InputError("give a command; `continuation --help` lists them")
    with reporting(True):
        return int(getattr(commands, args.command)(args))


def main(argv: Sequence[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Greek name must not crash a legacy console
    try:
        status = _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except (InputError, SolveError) as error:
        print(f"error: {error}", file=sys.stderr)
        return commands.BAD_INPUT if isinstance(error, InputError) else commands.INCOMPLETE
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return commands.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has gone, as `head` does
        return commands.DONE
    return status


def script() -> int:
    """`main` in a process of its own, where Numba's million long-lived objects need not be searched for garbage."""
    gc.set_threshold(200_000, 20, 100)
    status = main()
    gc.freeze()
    return status
