"""The `rif-stats` command."""

from rif_stats.cli import smooth
from rif_stats.cli.terminal import application, run

app = application("Small-area statistics on files. No database is needed.")
app.command("smooth")(smooth.command)


def main() -> None:
    run(app)
