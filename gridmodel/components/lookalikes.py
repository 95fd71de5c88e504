"""Labels that were probably meant to be the same."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable


def lookalikes(labels: Iterable[str | None]) -> list[list[str]]:
    """Groups that differ only in case, in Unicode form, or in punctuation at their end."""
    groups = defaultdict(list)
    for label in filter(None, dict.fromkeys(labels)):
        groups[re.sub(r"\W+$", "", unicodedata.normalize("NFKC", label).casefold())].append(label)
    return [group for group in groups.values() if len(group) > 1]
