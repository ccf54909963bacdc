"""Every LaTeX file compiles with the class article and booktabs alone, whatever its title holds."""

import re
import shutil
import subprocess

import pytest

from nkge_verify.report import latex, latex_text

# Latin, Greek, Cyrillic, punctuation, arrows and mathematics; mathematical letters; and a sample of
# Chinese, emoji, surrogates and private characters.
BLOCKS = [(0, 0x530), (0x1D00, 0x2C00), (0x1D400, 0x1D800)]
BLOCKS += [(first, first + 16) for first in (0x4E00, 0x1F600, 0xD800, 0xE000)]
CHARACTERS = "".join(chr(code) for block in BLOCKS for code in range(*block))
TITLES = [CHARACTERS[first : first + 100] for first in range(0, len(CHARACTERS), 100)]
TITLES += [r"\input{x} $ % ^^M ~ # & _ } {", "[a] *b"]
NEED_A_PACKAGE = {"mathbb", "mathfrak", "k", "square", "lesssim", "guillemotleft", "CYRA", "DH"}


def commands(text):
    return set(re.findall(r"\\([A-Za-z]+|.)", text))


def test_only_latexs_own_commands_are_written():
    escaped = latex_text.escape(CHARACTERS)
    assert escaped.isascii() and escaped.isprintable()
    assert commands(escaped) <= latex_text.BASE_COMMANDS | {"rlap"}
    assert not commands(escaped) & NEED_A_PACKAGE


def test_no_character_vanishes():
    assert all(latex_text.escape(each).strip() for each in CHARACTERS if not each.isspace())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("𝕋²", r"\ensuremath{\mathbf{T}}$^2$"),
        ("Dąbrowski", r"D\c{a}browski"),
        ("Волна", "Volna"),
        ("e\u0301", r"\'e"),
        ("a|b --c", r"a{\textbar}b -{}-c"),
        ("\ue000", "{[}U+E000]"),
    ],
)
def test_text_stays_readable(text, expected):
    assert latex_text.escape(text) == expected


def test_a_file_names_what_it_replaced():
    first_line = latex.table("The torus 𝕋", "l", ["ε"], []).splitlines()[0]
    assert first_line.startswith("% U+1D54B MATHEMATICAL DOUBLE-STRUCK CAPITAL T")
    assert "%" not in latex.table("Gödel's ε → 0", "l", ["ε"], [])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_compiles_every_title(tmp_path):
    tables = [latex.table(title, "l", [title], [[[latex_text.escape(title)]]]) for title in TITLES]
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    body = "\\clearpage\n".join(tables)
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{body}\\end{{document}}\n", "ascii")
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Missing character" not in (tmp_path / "paper.log").read_text("latin-1")
