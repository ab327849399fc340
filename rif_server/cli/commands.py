"""The subcommands."""

from rif_server.cli import backups, data, serving, study, users
from rif_stats.cli.terminal import application

app = application("The Rapid Inquiry Facility: small-area epidemiology. Settings are RIF_* environment variables.")
for panel, commands in {
    "On one machine": (serving.demo, serving.up),
    "Data and studies": (data.sahsuland, data.init, data.load, study.run),
    "In a deployment": (serving.serve, serving.worker, serving.migrate, backups.backup, backups.restore),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(users.app, name="user", rich_help_panel="In a deployment")
