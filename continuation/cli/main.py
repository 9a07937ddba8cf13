"""The entry point: exit codes, and errors in one line."""

import gc
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..errors import InputError, SolveError
from ..failures import explained, log
from ..progress import reporting
from . import commands
from .arguments import build_parser


@contextmanager
def _logging(verbose: bool) -> Iterator[None]:
    """Send the log, with the traceback of every error that was caught, to stderr."""
    handler, level = logging.StreamHandler(), log.level
    if verbose:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _run(argv: Sequence[str]) -> int:
    parser = build_parser()
    args = parser.parse_args(argv)
    args.words = list(argv)
    if args.version:
        from importlib import metadata  # slow to import

        print(metadata.version("continuation-engine"))
        return commands.DONE
    if args.command is None:
        raise InputError("give a command; `continuation --help` lists them")
    with _logging(args.verbose), reporting(args.verbose or sys.stderr.isatty()):
        try:
            return int(getattr(commands, args.command)(args))
        except (InputError, SolveError, BrokenPipeError):
            raise
        except Exception as error:
            raise SolveError(explained(error, f"in {args.command}")) from error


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
