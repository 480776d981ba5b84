"""The commands that run a real portfolio."""

from indextrack.cli.deploy.commands import app

__all__ = ["app"]
