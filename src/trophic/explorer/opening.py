"""A file that the user has opened in the page. Its content comes in the request."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import Any

from trophic.errors import InputError
from trophic.formats.loading import text_in_content
from trophic.progress import gathering_notes


def opened(fields: Mapping[str, Any]) -> dict[str, Any]:
    try:
        content = base64.b64decode(fields["content"], validate=True)
    except (KeyError, TypeError, ValueError):
        raise InputError("In the request, content must be a file in base 64.") from None
    with gathering_notes() as notes:
        text = text_in_content(content, str(fields.get("name", ""))[:200])
    return {"text": text, "notes": notes}
