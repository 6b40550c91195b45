"""The commands that build and publish the leaderboard."""

import typer

commands = typer.Typer()
