"""Build the manual as a site. The pages are plain Markdown, so Sphinx's directives are added here."""

import inspect
import os
import re
from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import version as installed_version
from pathlib import Path
from types import GenericAlias, ModuleType

from sphinx.application import Sphinx
from sphinx.util import logging

DOCS = Path(__file__).resolve().parent
SOURCE = DOCS.parent / "src"
ELSEWHERE = {"contributing": DOCS.parent / "CONTRIBUTING.md", "config": DOCS.parent / "config/README.md"}
"""Pages whose text lies outside this folder, where a reader of the repository looks for it."""

project = "mtmlib"
release = installed_version("mtm-study")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
smartquotes = False  # It would turn an option's two hyphens into a dash.
myst_heading_anchors = 3

default_role = "literal"
autodoc_typehints = "none"  # The docstrings say what each argument may be.
autosummary_generate = False
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_default_options = {"exclude-members": "set_score_request"}  # scikit-learn adds this method.
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"


def with_site_links(text: str, folder: Path) -> str:
    """Make a page's links start from docs/. A site cannot link to a folder, so that link becomes text."""
    pages = {file: f"{page}.md" for page, file in ELSEWHERE.items()}

    def moved(link: re.Match[str]) -> str:
        target = (folder / link["path"]).resolve()
        path = pages.get(target) or os.path.relpath(target, DOCS)
        return f"`{link['title']}`" if target.is_dir() else f"[{link['title']}]({path}{link['anchor']})"

    return re.sub(r"\[(?P<title>[^][]+)\]\((?P<path>[\w./-]+)(?P<anchor>[^:)]*)\)", moved, text)


def with_sidebar(index: str) -> str:
    """Add a hidden table of contents for each heading of the index, from the links below it."""
    for section in index.split("\n## ")[1:]:
        caption, links = section.split("\n", 1)
        pages = re.findall(r"^- \[(.+?)\]\((.+?)\.md\)", links, re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        index += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    return index


def public_modules() -> Iterator[ModuleType]:
    """Import the modules that have an `__all__`: the outermost first, and packages before single files."""
    paths = [
        file.relative_to(SOURCE).with_suffix("")
        for file in SOURCE.rglob("*.py")
        if re.search(r"^__all__\b", file.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    names = {".".join(path.parts).removesuffix(".__init__"): path.name != "__init__" for path in paths}
    for name in sorted(names, key=lambda name: (name.count("."), names[name], name)):
        yield import_module(name)


def is_constant(public: object) -> bool:
    return not callable(public) or isinstance(public, GenericAlias)


def directive(path: str, public: object) -> str:
    if is_constant(public):
        return f".. py:data:: {path}\n   :value: {public}"
    if not public.__doc__:
        logging.getLogger(__name__).warning(f"{path} is public, so it needs a docstring.")
    return f".. autoclass:: {path}\n   :members:" if inspect.isclass(public) else f".. autofunction:: {path}"


def api_sections() -> Iterator[str]:
    """Describe each public name once, under the first module that exports it."""
    seen: set[int] = set()
    for module in public_modules():
        exports = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
        new = sorted((path for path in exports if id(exports[path]) not in seen), key=str.lower)
        seen.update(map(id, exports.values()))
        if new:
            rows = "".join(f"\n   ~{path}" for path in new if not is_constant(exports[path]))
            parts = [
                f".. automodule:: {module.__name__}\n.. currentmodule:: None",
                f".. autosummary::\n   :signatures: none\n{rows}",
                *(directive(path, exports[path]) for path in new),
            ]
            yield f"## `{module.__name__}`\n\n```{{eval-rst}}\n" + "\n\n".join(parts) + "\n```\n"


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    file = ELSEWHERE.get(page, DOCS / f"{page}.md")
    source[0] = with_site_links(file.read_text(encoding="utf-8"), file.parent)
    if page == "index":
        source[0] = with_sidebar(source[0])
    elif page == "api":
        source[0] = "\n".join([source[0], *api_sections()])


def keep_as_text(
    app: Sphinx, kind: str, name: str, public: object, options: object, lines: list[str]
) -> None:
    """Keep |γ| from being read as a substitution, and the words before an attribute's colon as its type."""
    lines[:] = [re.sub(r"\|(\w+)\|", r"\\|\1\\|", line) for line in lines]
    if kind in ("attribute", "property") and lines:
        lines[0] = f": {lines[0]}"


def without_private_arguments(
    app: Sphinx,
    kind: str,
    name: str,
    public: object,
    options: object,
    signature: str | None,
    returns: str | None,
) -> tuple[str | None, str | None]:
    """A dataclass's private fields come last."""
    return signature and re.sub(r"(, \*)?, _.*", ")", signature), returns


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", keep_as_text, priority=0)  # before Napoleon
    app.connect("autodoc-process-signature", without_private_arguments)
