"""Notes from answering a reviewer's questions: on known signatures, and on doubtful labels."""

from nsi.errors import BUG_REPORT_REQUEST
from nsi.notes.note import NoteType

# A question that could not be answered. `subject` names the question.

QUESTION_REFUSED = NoteType(
    "question-unanswered", "The report lacks {subject} for {cohort}. {reason}"
)
QUESTION_FAILED = NoteType(
    "question-unanswered", "The report lacks {subject} for {cohort}: {error}.", BUG_REPORT_REQUEST
)

# Known signatures. `subject` is the signature's name.

# The column `note` of known_signatures.tsv has these two sentences.
TRAINED_HERE_SENTENCE = "It was trained on these samples, which flatters it."
RUNS_BACKWARDS_SENTENCE = "It runs backwards here, and was not flipped."

KNOWN_SIGNATURE_TRAINED_HERE = NoteType(
    "known-signature-seen",
    'The known signature "{subject}" was trained on these samples, which flatters it.',
)
KNOWN_SIGNATURE_BACKWARDS = NoteType(
    "known-signature-backwards",
    'The known signature "{subject}" runs backwards here, and was not flipped.',
)
KNOWN_SIGNATURE_REFUSED = NoteType(
    "known-signature-refused", 'The known signature "{subject}" could not be scored. {reason}'
)

# The check of class labels.

MISLABELLED = NoteType(
    "mislabelled",
    "The held-out predictions firmly place {count:counted sample} in another class: "
    "{suspects:listed 10}.",
    "Check your records for a wrong label. No label was changed: to drop a sample only because a "
    "model disagrees would flatter the model.",
)
