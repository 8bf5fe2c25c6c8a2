"""Notes: the warnings, doubts and assumptions of a run.

Each is declared once, as a `NoteType` in the module of its topic in this folder. Code that meets
the case calls the declaration with its fields, and never writes or reads the sentence.
"""

from nsi.notes.note import Note, NoteType, Severity, doubts_among, records

__all__ = ["Note", "NoteType", "Severity", "doubts_among", "records"]
