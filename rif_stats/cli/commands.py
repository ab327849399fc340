"""The subcommands."""

from rif_stats.cli import dmap_files, filtering, scan, smooth, spacetime, surface
from rif_stats.cli.terminal import application

app = application("Small-area statistics on files. No database is needed.")
app.command("smooth")(smooth.command)
app.command("spacetime")(spacetime.command)
app.command("surface")(surface.command)
app.command("scan")(scan.command)
for name, command in (
    ("filter", filtering.filter_command),
    ("filter-size", filtering.size_command),
    ("power", filtering.power_command),
    ("simulate-cases", filtering.simulate_command),
    ("points", dmap_files.points_command),
    ("aggregate", dmap_files.aggregate_command),
    ("point-in-polygon", dmap_files.locate_command),
    ("disease-table", dmap_files.table_command),
):
    app.command(name, rich_help_panel="Spatial filtering (DMAP IV)")(command)
