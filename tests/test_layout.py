"""What import-linter cannot see of the package's shape."""

import re
from collections import Counter

from mtmlib.project import PACKAGE


def test_a_class_name_means_one_thing():
    sources = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"^class ([A-Z]\w*)", text, re.MULTILINE))
    assert names["Chain"] == 1
    assert [name for name, count in names.items() if count > 1] == []
