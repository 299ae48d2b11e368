"""What import-linter cannot see of the package's shape."""

import re
from collections import Counter

from mtmlib.fit.registry import MODELS
from mtmlib.project import PACKAGE
from mtmlib.samplers.registry import SAMPLERS


def test_a_class_name_means_one_thing():
    sources = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"^class ([A-Z]\w*)", text, re.MULTILINE))
    assert names["Chain"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_has_over_fifteen_source_files():
    counts = Counter(str(path.parent.relative_to(PACKAGE)) for path in PACKAGE.rglob("*.py"))
    assert {folder: count for folder, count in counts.items() if count > 15} == {}


def test_what_runs_a_fit_names_no_sampler_and_no_model():
    models = [path.parent.name for path in PACKAGE.glob("models/*/__init__.py")]
    classes = [entry.class_name for entry in SAMPLERS.values()]
    names = [*SAMPLERS, *classes, "swaps", "jumps", *models, *MODELS, "hasattr", "getattr", "isinstance"]
    for path in PACKAGE.glob("fit/run/*.py"):
        assert re.findall(rf"\b({'|'.join(names)})\b", path.read_text(encoding="utf-8")) == [], path.name
