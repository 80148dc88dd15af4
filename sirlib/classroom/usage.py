"""Which names a cell defines and uses, read from its code."""

import ast
import symtable
from collections.abc import Iterator
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager


def defined(code: str) -> list[str]:
    """The names that a cell assigns at its top level."""
    symbols = next(_tables(code)).get_symbols()
    return sorted(s.get_name() for s in symbols if s.is_assigned() or s.is_imported())


def mentioned(code: str) -> set[str]:
    """The notebook's names that a cell uses or assigns, at any depth."""
    return {s.get_name() for table in _tables(code) for s in table.get_symbols() if s.is_global()}


def of_source(cells: list[Any]) -> dict[str, list[str]]:
    """The names through which the author meant the course's code and the answers to meet.

    `shared` are read inside a given function or a model answer's; `live` are declared global
    there; `altered` may be changed in place by such a function, an answer or a given cell.
    """
    shared, live, altered = set[str](), set[str](), set[str]()
    for cell in cells:
        if cell.cell_type != "code" or cell.metadata.role not in ("given", "model"):
            continue
        _, *inner = _tables(cell.source)
        symbols = [symbol for table in inner for symbol in table.get_symbols()]
        shared |= {s.get_name() for s in symbols if s.is_global()}
        live |= {s.get_name() for s in symbols if s.is_declared_global()}
        if cell.metadata.role == "model":
            altered |= mentioned(cell.source)
        for node in ast.walk(parse(cell.source)):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
                altered |= _root(node.value.func)  # as in data.append(1)
                altered = altered.union(*map(_root, node.value.args))  # as in shuffle(data)
            elif isinstance(node, ast.Subscript | ast.Attribute) and type(node.ctx) is not ast.Load:
                altered |= _root(node)  # as in data[0] = 1
    return {"shared": sorted(shared), "live": sorted(live), "altered": sorted(altered | shared)}


def parse(code: str) -> ast.Module:
    """A cell's syntax tree, which is empty if the cell is not Python."""
    return ast.parse(_python(code))


def _root(node: ast.expr) -> set[str]:
    """The `a` of `a.b[0].c`."""
    while isinstance(node, ast.Subscript | ast.Attribute):
        node = node.value
    return {node.id} if isinstance(node, ast.Name) else set()


def _tables(code: str) -> Iterator[symtable.SymbolTable]:
    """The cell's own table of names, and then those of the functions in it."""
    tables = [symtable.symtable(_python(code), "cell", "exec")]
    while tables:
        yield (table := tables.pop())
        tables += table.get_children()


def _python(code: str) -> str:
    """A cell as plain Python, or nothing if it has a fault, which running it will report."""
    if code.startswith(("%%time", "%%capture")):  # these run the rest of the cell as it is
        code = code.partition("\n")[2]
    plain: str = TransformerManager().transform_cell(code)
    try:
        symtable.symtable(plain, "cell", "exec")
    except SyntaxError:
        return ""
    return plain
