"""Bring the content of a saved model from an earlier format to the present one.

Formats 1 to 3 kept some state in sentences alone, so it is read from the words that they used.
"""

import re
from typing import Any

# The warnings that were about the report's diagnostics, or about data that the fit allowed for.
_NO_DOUBT = re.compile(
    r"(the|a simultaneous|there is no) (band|model comparison)|the data have so many ties"
    r"|\d+ of \d+ bootstrap|many ties .*: [^:]*interval|the gaps in .*the fit corrects"
)
_OF_LOG_RETURNS = "the model is of log returns"
_KERNEL_METHODS = ("mecip", "subvectors")


def as_version_4(content: dict[str, Any]) -> dict[str, Any]:
    """From version 1, 2 or 3. The first two have no test, and the first no source."""
    copula = {"kind": "elliptical", "corr": content["corr"], "generator": content["generator"]}
    cautions = [
        {"text": text, "is_doubt": not _NO_DOUBT.match(text)} for text in content["warnings"]
    ]
    return (
        {"test": None, "source": None}
        | content
        | {
            "copula": copula,
            "warnings": cautions,
            "is_of_log_returns": _OF_LOG_RETURNS in content["notes"],
            "is_truncated": content["method"] in _KERNEL_METHODS,
        }
    )
