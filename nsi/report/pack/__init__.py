"""The files that a paper needs beside the report: a workbook, methods, a checklist and a config."""
