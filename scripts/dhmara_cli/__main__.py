"""This module lets `python -m dhmara_cli` run the command."""

from dhmara_cli.main import main

main(prog_name="dhmara")
