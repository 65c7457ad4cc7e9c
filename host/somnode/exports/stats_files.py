"""Writes all that a paper needs of a study's statistics to a folder."""

from pathlib import Path

from somnode.exports.folder import ExportFolder
from somnode.exports.prism import prism_sheets
from somnode.exports.stats_tables import curve_tables, result_tables
from somnode.exports.text import safe_name
from somnode.exports.workbook import write_workbook
from somnode.model.stats import StudyStats
from somnode.report import journal
from somnode.report.stats_figures import figures_of
from somnode.support.progress import progress


def write_stats(result: StudyStats, path: Path, inputs: list[Path]) -> list[str]:
    """Write the tables, the workbooks, the figures and the texts. Return their paths."""
    tables, figures, captions = list(result_tables(result)), list(figures_of(result)), []
    with ExportFolder(path, "stats", inputs) as folder, progress("Writing", len(figures)) as bar:
        folder.write("methods.txt", _text([result["methods"]]))
        for name, table in (*tables, *curve_tables(result)):
            folder.write_table(f"tables/{name}.csv", table)
        write_workbook(tables, folder, "stats.xlsx")
        if result["means"]:
            write_workbook(prism_sheets(result), folder, "prism.xlsx")
        with journal.drawing():
            for each in figures:
                if figure := each.draw():
                    captions.append(f"{each.name}: {each.caption}")
                    for kind in ("svg", "pdf"):
                        with folder.open(f"figures/{safe_name(each.name)}.{kind}") as file:
                            figure.savefig(file, format=kind)
                bar.update()
        if captions:
            folder.write("figures/captions.txt", _text(captions))
    return [str(each) for each in folder.written]


def _text(paragraphs: list[str]) -> bytes:
    return ("\n\n".join(paragraphs) + "\n").encode()
