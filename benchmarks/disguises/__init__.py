"""The audit of reading: studies whose truth is known, written as users write them, and read back.

`studies` draws the truth. `names`, `sheets` and `layouts` disguise it with what `material` found in
real tables, and `writers` makes the files. `reading` reads them as a run does, and
`grading` gives the verdict.
"""
