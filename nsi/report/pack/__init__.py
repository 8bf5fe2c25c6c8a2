"""What a paper needs beside the report: tables, methods, a checklist and the config."""
