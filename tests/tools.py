"""Programs beside Python that some tests need. Without them those tests skip, except in CI."""

import os
import re
import shutil

import pytest

from tests.support import ROOT

# Where .ci/install puts the client generators.
GENERATORS = ROOT / ".tools/generators"


def tool(*names):
    """The first of these programs that is installed."""
    places = os.pathsep.join([str(GENERATORS / "bin"), str(GENERATORS / "node_modules/.bin"), os.environ["PATH"]])
    found = next(filter(None, (shutil.which(name, path=places) for name in names)), None)
    return found or lacking(names[0])


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed; .ci/install adds it")


def code_of(page, language, url):
    """A page's blocks in one language as one script, aimed at a test's service."""
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    return "\n".join(blocks).replace("http://127.0.0.1:8000", url)
