"""The subcommands."""

from rif_stats.cli import smooth, surface
from rif_stats.cli.terminal import application

app = application("Small-area statistics on files. No database is needed.")
app.command("smooth")(smooth.command)
app.command("surface")(surface.command)
