"""The commands that make, inspect and exchange datasets."""

import typer

commands = typer.Typer()
