"""A run's name and description are ours to write, until its user has edited them."""

import hashlib
import re
from collections.abc import Mapping

NAME = "mlflow.runName"
DESCRIPTION = "mlflow.note.content"
GIVEN_NAME = "given_name"  # the tag that holds the name that we last gave

_LONGEST_TAG = 8000
# MLflow does not show these comments. The digest tells whether the text between them was edited.
_OURS = re.compile(
    r"<!-- sweep: ([0-9a-f]{8})\. Write outside these marks\. -->\n\n(.*?)\n\n<!-- sweep: end -->",
    re.DOTALL,
)


def kept_edits(present: Mapping[str, str], name: str, description: str) -> dict[str, str]:
    """Give the tags that bring a run's name and description up to date, and lose no edit.

    An empty `name` or `description` is left as it is.
    """
    tags = {}
    if name:
        tags[GIVEN_NAME] = name
        if _has_our_name(present):
            tags[NAME] = name
    if description:
        tags[DESCRIPTION] = _merged(present.get(DESCRIPTION, ""), description)
    return tags


def _has_our_name(tags: Mapping[str, str]) -> bool:
    if GIVEN_NAME in tags or NAME not in tags:
        return tags.get(NAME) == tags.get(GIVEN_NAME)
    # An earlier version did not note the name. It began a point's with the family.
    return "family" in tags and tags[NAME].startswith(f"{tags['family']}: ")


def _merged(present: str, ours: str) -> str:
    """Replace our part if it is as we wrote it. Anything else stays, and ours goes below it."""
    before, after = present, ""
    if found := _OURS.search(present):
        before, after = present[: found.start()], present[found.end() :]
        if _digest(found[2]) != found[1]:
            before += found[2]
    before = f"{before.rstrip()}\n\n" if before.strip() else ""
    room = _LONGEST_TAG - len(before + _marked("") + after)
    fitting = f"{ours}\n"[: max(room, 0)].rpartition("\n")[0].rstrip()
    return before + _marked(fitting) + after if fitting else present


def _marked(text: str) -> str:
    opening = f"<!-- sweep: {_digest(text)}. Write outside these marks. -->"
    return f"{opening}\n\n{text}\n\n<!-- sweep: end -->"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
