"""The commands that run and score solvers."""

import typer

commands = typer.Typer()
