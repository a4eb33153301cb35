"""The `tickcov` command. Heavy modules are imported inside each command, to keep `--help` quick."""

import logging
import sys

import click

from tickcov.stream.cli.startup import start_lean
from tickcov.stream.errors import TickcovError


def commands() -> click.Group:
    from tickcov.stream.cli import demo, files, history, kafka, serve, show

    @click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
    @click.version_option(package_name="tickcov", message="tickcov %(version)s")
    def tickcov() -> None:
        """Quote ticks in; realized covariance, a forecast and next-day weights out.

        Every option can also be set in a TOML file (--config) or a variable (--store as TICKCOV_STORE).
        """

    for module in (demo, files, history, kafka, serve, show):
        for command in vars(module).values():
            if isinstance(command, click.Command):
                tickcov.add_command(command)
    return tickcov


def main() -> None:
    """Exit 0 on success, and 2 with one message for bad input or settings."""
    logging.basicConfig(level=logging.CRITICAL, format="%(message)s")
    logging.getLogger("tickcov").setLevel(logging.INFO)
    start_lean()
    try:
        sys.exit(commands()(standalone_mode=False, prog_name="tickcov"))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return
    except click.ClickException as error:
        message = error.format_message()
    except TickcovError as error:
        message = str(error)
    except click.Abort:
        sys.exit(130)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    except MemoryError:
        message = "out of memory; choose fewer symbols with --symbols"
    click.echo(f"tickcov: {''.join(c if c.isprintable() else ' ' for c in message)}", err=True)
    sys.exit(2)
