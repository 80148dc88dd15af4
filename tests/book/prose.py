"""Find the decimals in a notebook's prose that no code of the notebook supports.

A decimal is supported if it is a rounding of a number that a cell shows or types in, or that
stands in a claim to which the same passage links. Signs are not compared. The records of figures,
the scripts of sliders and the styling of plots would support almost anything, and do not count.
"""

import ast
import re
from decimal import Decimal

from IPython.core.inputtransformer2 import TransformerManager

from sirlib.report import read_claims
from tests.book.pages import BOOK

PART = r"(?:[Ss]ection|[Ee]quation|[Ee]xercise|[Tt]heorem|Figure|Table|Appendix|Python)"
LABEL = r"\(?(?:[A-Z]|(?<=Figure )0|[1-9]\d*)(?:\.\d+)*\)?"
NOT_A_VALUE = re.compile(
    rf"(?:{PART}s|§§)\s*{LABEL}(?:(?:,|,?\s+and|\s+or|\s+to)\s+{LABEL})*"  # sections 6.1 and 6.2
    rf"|(?:{PART}\s+|§\s*){LABEL}"
    r"|\d+(?:\.\d+){2,}|\\tag\{.*?\}|\[[\d.]+e[mx]\]"  # 4.3.1, and LaTeX that is no mathematics
    r"|\]\([^)\s]*\)|https?://\S+|\b10\.\d{4,}/\S+"  # links and DOIs
)
NUMBER = re.compile(
    r"(?<![\d.])(?P<digits>\d+(?:(?:,|\{,\})\d{3})*(?:\.\d+)?)"
    r"(?:e(?P<e>[-+]?\d+)|\s*(?:\\times|\\cdot|×)\s*10\^\{?(?P<power>[-−]?\d+)"
    r"|\s*×\s*10(?P<raised>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))?(?P<percent>\s*\\?%)?"
)
PLAIN_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")
CODE_BLOCK = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)
CLAIM_LINK = re.compile(r"\]\((\w+\.ipynb)#([\w-]+)\)")
STYLE_CALLS = re.compile(r"set_\w+|legend|margins|grid|subplots")
STYLE_ARGUMENTS = re.compile(r"\w*(width|size|color|height|lim|pad)s?|lw|ms|xy|xytext|step")
DRAWING = re.compile(r"plot|semilog.|loglog|scatter|barh?|hist|fill\w*|ax[hv]\w+|[hv]lines|step")


def numbers(text):
    """Each number in `text` as its match and its value, which knows how many digits it has."""
    for match in NUMBER.finditer(NOT_A_VALUE.sub(lambda m: " " * len(m[0]), text)):
        power = (match["e"] or match["power"] or match["raised"] or "0").translate(PLAIN_DIGITS)
        yield match, Decimal(f"{re.sub('[,{}]', '', match['digits'])}e{power}")


def values_in(text):
    return {value for _, value in numbers(text)}


def typed_in(code, captions=""):
    """The numbers in Python `code`, less those that style a plot or belong to its `captions`."""
    found, left = set(), [ast.parse(TransformerManager().transform_cell(code))]
    while left:
        node = left.pop()
        if isinstance(node, ast.Constant) and not (str(node.value) in captions and is_text(node)):
            found |= values_in(str(node.value))
        elif isinstance(node, ast.Call):
            method = getattr(node.func, "attr", "")
            left.append(node.func)
            if not STYLE_CALLS.fullmatch(method):
                left += node.args + [k.value for k in node.keywords if not is_style(method, k.arg)]
        elif isinstance(node, ast.FormattedValue):
            left.append(node.value)  # and not a format such as 6.2f
        else:
            left += ast.iter_child_nodes(node)
    return found


def is_text(constant):
    return isinstance(constant.value, str) and not NUMBER.fullmatch(constant.value)


def is_style(method, argument):
    if argument == "alpha":  # a model's parameter too
        return bool(DRAWING.fullmatch(method))
    return bool(STYLE_ARGUMENTS.fullmatch(argument or ""))


def words_of(outputs):
    """The text that `outputs` show as results, and their prose: captions, alt text, findings."""
    results, captions = [], []
    for output in outputs:
        data = output.get("data", {"text/plain": output.get("text", "")})
        kinds = ("text/markdown", "text/latex", "text/html", "text/plain")
        text = next((data[kind] for kind in kinds if kind in data), "")
        if "image/png" in data:
            captions.append(output["metadata"].get("image/png", {}).get("alt", ""))
        elif text.startswith(("**Figure", "| Weight |")):
            captions.append(text)
        else:
            results.append(re.sub(r'<(style|script).*?</\1>|\w="[^"]*"', "", text, flags=re.DOTALL))
    return "\n".join(results), "\n".join(captions)


class Prose:
    """A notebook's `main` passages, those of its `exercises`, and the `values` to support them."""

    def __init__(self, notebook):
        self.main, self.exercises, self.solutions, self.values = [], [], [], set()
        passages = self.main
        for cell in notebook.cells:
            if cell.cell_type == "code":
                results, captions = words_of(cell.outputs)
                self.values |= values_in(results) | typed_in(cell.source, captions)
                # A number that a caption shows and its code does not hold was formatted into it.
                self.values |= values_in(captions) - values_in(cell.source)
                passages.append(captions)
            else:
                before, heading, after = cell.source.partition("## Exercises")
                passages.append(before)
                if heading:
                    passages = self.exercises
                    passages.append(after)
        blocks = CODE_BLOCK.findall("\n".join(self.exercises))
        self.solutions = [code for language, code in blocks if language == "python"]

    def with_solutions(self, outputs):
        """The values, with those that the solutions type in or show in their `outputs`."""
        return self.values.union(values_in(words_of(outputs)[0]), *map(typed_in, self.solutions))


def linked_values(passage):
    found = set()
    for notebook, name in CLAIM_LINK.findall(passage):
        if notebook[0].isdigit():  # a chapter on a paper
            for claim in read_claims(BOOK / notebook):
                if claim.id == name:
                    found |= values_in(f"{claim.printed} ; {claim.recomputed} ; {claim.note}")
    return found


def decimals(passage):
    """The numbers with a decimal point in `passage`, outside its blocks of code."""
    text = CODE_BLOCK.sub(lambda block: " " * len(block[0]), passage)
    return [(match, value) for match, value in numbers(text) if "." in match["digits"]]


def is_rounding(number, values, percent=False):
    half_a_digit = Decimal(5).scaleb(number.as_tuple().exponent - 1)
    scales = (1, 100) if percent else (1,)
    return any(abs(number - value * scale) <= half_a_digit for value in values for scale in scales)


def unsupported(passages, values):
    """Each decimal that is no rounding of one of `values`, with the words around it."""
    faults = []
    for passage in passages:
        known = values | linked_values(passage)
        for match, number in decimals(passage):
            if not is_rounding(number, known, match["percent"]):
                around = passage[max(match.start() - 40, 0) : match.end() + 20]
                faults.append(f"{match['digits']} in: {' '.join(around.split())}")
    return faults


def require_support(passages, values):
    advice = "No cell shows or types in these. Correct them, or print the value that each rounds."
    if faults := unsupported(passages, values):
        raise AssertionError("\n".join([advice, *faults]))
