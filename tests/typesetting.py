"""Compile LaTeX files, and hold them to a journal's demands."""

import re
import shutil
import subprocess

import pytest

needs_latex = pytest.mark.skipif(
    not all(map(shutil.which, ["pdflatex", "pdffonts", "pdftotext"])),
    reason="needs Debian's texlive-latex-recommended and poppler-utils",
)


def typeset(path):
    """Return the text of the file's PDF, which must have no overfull line and no Type 3 font."""

    def output(*command):
        done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout
        return done.stdout

    log = output("pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name)
    assert not re.findall(r"Overfull.*|Float too large.*|.*multiply.defined.*", log)
    assert "Type 3" not in output("pdffonts", f"{path.stem}.pdf")
    return " ".join(output("pdftotext", "-layout", f"{path.stem}.pdf", "-").split())


def including(tables, width=5.5):
    """Write a document with no packages that inputs these tables, beside the first of them."""
    page = rf"\documentclass{{article}}\setlength{{\textwidth}}{{{width}in}}\setlength{{\textheight}}{{9in}}"
    body = "".join(rf"\input{{{table.name}}}\clearpage" + "\n" for table in tables)
    path = tables[0].with_name("document.tex")
    path.write_text(rf"{page}\begin{{document}}{body}\end{{document}}")
    return path
