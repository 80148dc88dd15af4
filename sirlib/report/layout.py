"""Place the boxes, arrows and labels of a flow diagram, in points.

Boxes stand in rows. A flow to the next box is a straight arrow; a birth or a death is a stub;
any other flow runs along a lane above or below the row, and changes rows in the right margin.
Each arrow meets a box at a slot of its own, and each label has room kept for it, so that
nothing overlaps whatever the model. Arrows may cross each other.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TypeAlias

from sirlib.models.flows import Model

Point: TypeAlias = tuple[float, float]

BOX, GAP, STUB, PAD = 34.0, 52.0, 24.0, 6.0
UP, DOWN = 1, -1


@dataclass
class Layout:
    """Boxes as (centre x, centre y, width); by flow, the paths and the centres of the labels."""

    boxes: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    paths: dict[int, list[Point]] = field(default_factory=dict)
    labels: dict[int, Point] = field(default_factory=dict)
    width: float = 0.0
    height: float = 0.0


def arrange(model: Model, names: dict[str, Point], rates: list[Point], width: float) -> Layout:
    """Fill each row as far as `width` allows, given the size of each name and rate."""
    rows = []
    for chain in _chains(model):
        while chain:
            lengths = range(len(chain), 2, -1)
            length = next(
                (n for n in lengths if _row(model, chain[:n], names, rates).width <= width), 3
            )
            rows.append(chain[:length])
            chain = chain[length:]
    return _stack(model, rows, names, rates)


def _chains(model: Model) -> list[list[str]]:
    """The compartments of each separate population, in the order that the flows visit them."""
    pairs = [(f.source, f.target) for f in model.flows if f.source and f.target]
    starts = [f.source for f in model.flows if f.infection and f.source]
    chains: list[list[str]] = []
    while left := [c for c in (*starts, *model.compartments) if not any(c in x for x in chains)]:
        chain = left[:1]
        while following := [
            b
            for links in (pairs, [(b, a) for a, b in pairs])
            for name in reversed(chain)
            for a, b in links
            if a == name and b not in chain
        ]:
            feeds = (following[0], chain[0]) in pairs and (chain[-1], following[0]) not in pairs
            chain.insert(0 if feeds else len(chain), following[0])
        chains.append(chain)
    return chains


def _stack(
    model: Model, rows: list[list[str]], names: dict[str, Point], rates: list[Point]
) -> Layout:
    """Put the rows one under another, and join the flows that pass between them."""
    layout = Layout()
    halves: dict[int, list[list[Point]]] = defaultdict(list)
    for row in rows:
        part = _row(model, row, names, rates)
        tops = [y + rates[i][1] / 2 for i, (_, y) in part.labels.items()]
        ends = [y for path in part.paths.values() for _, y in path]
        drop = layout.height + max([BOX / 2, *tops, *ends]) + PAD
        layout.boxes |= {name: (x, y - drop, w) for name, (x, y, w) in part.boxes.items()}
        layout.labels |= {i: (x, y - drop) for i, (x, y) in part.labels.items()}
        for i, path in part.paths.items():
            halves[i].insert(model.flows[i].source not in row, [(x, y - drop) for x, y in path])
        layout.width, layout.height = max(layout.width, part.width), drop + part.height + PAD
    margin = layout.width
    taken: list[tuple[float, float, float]] = []  # (x, low y, high y) of each line down the margin
    for i, (out, *rest) in sorted(
        halves.items(), key=lambda h: abs(h[1][0][-1][1] - h[1][-1][-1][1])
    ):
        layout.paths[i] = out
        for back in rest:
            low, high = sorted((out[-1][1], back[-1][1]))
            x = 2 * PAD + max([margin, *(x for x, a, b in taken if a <= high and low <= b)])
            taken.append((x, low, high))
            layout.paths[i] = [*out, (x, out[-1][1]), (x, back[-1][1]), *back[::-1]]
            layout.width = max(layout.width, x)
    return layout


def _row(model: Model, row: list[str], names: dict[str, Point], rates: list[Point]) -> Layout:
    """One row along y = 0; `height` is its depth. A path to another row runs outwards."""
    margin, part = len(row), Layout()
    straight: dict[int, int] = {}  # the flow in the gap after each box; -1 is before the first
    lanes: dict[int, tuple[int, int, int]] = {}  # side, left box, right box
    slots = defaultdict(list)  # (order, flow, width) by box and side
    gaps = dict.fromkeys(range(margin - 1), GAP) | {-1: 0.0, margin - 1: 0.0}
    for i, flow in enumerate(model.flows):
        if flow.source not in row and flow.target not in row:
            continue
        a, b = (row.index(end) if end in row else margin for end in (flow.source, flow.target))
        a = -1 if flow.source is None else a
        if flow.target and b == a + 1 and a not in straight:
            straight[a] = i
            gaps[a] = max(gaps[a], STUB + 2 * PAD, rates[i][0] + 4 * PAD)
        elif not (flow.source and flow.target):
            slots[(a, DOWN) if flow.source else (b, UP)].append(((0, 0), i, rates[i][0] + 2 * PAD))
        else:
            side, left, right = lanes[i] = (DOWN if a < b else UP), min(a, b), max(a, b)
            # Short lanes take the outer slots, so that longer ones pass over them.
            slots[left, side].append(((1, left - right), i, 2 * PAD))
            slots[right, side].append(((-1, right - left), i, 2 * PAD))
            if flow.source in row:
                gaps[left] = max(gaps[left], rates[i][0] + 2 * PAD)

    edges, ports = [0.0], defaultdict(list)  # the left and right edge of each gap in turn
    for k, name in enumerate(row):
        needs = {side: sum(slot[2] for slot in slots[k, side]) for side in (UP, DOWN)}
        start, width = (
            edges[-1] + gaps[k - 1],
            max(1.3 * BOX, names[name][0] + 3 * PAD, *needs.values()),
        )
        part.boxes[name] = (start + width / 2, 0, width)
        edges += [start, start + width]
        for side, need in needs.items():
            x = start + (width - need) / 2
            for _, i, room in sorted(slots[k, side]):
                ports[i].append((x + room / 2, side * BOX / 2))
                x += room
    edges.append(edges[-1] + gaps[margin - 1])
    part.width = edges[-1]

    clear = dict.fromkeys((UP, DOWN), BOX / 2)  # how far each side is filled before the lanes
    for k, i in straight.items():
        left_x, right_x = edges[2 * k + 2 : 2 * k + 4]
        part.paths[i] = [(left_x, 0), (right_x, 0)]
        part.labels[i] = ((left_x + right_x) / 2, PAD + rates[i][1] / 2)
        clear[UP] = max(clear[UP], PAD + rates[i][1])
    for i in sorted(ports.keys() - lanes.keys()):
        ((x, y),) = ports[i]
        side = UP if y > 0 else DOWN
        part.paths[i] = [(x, y), (x, y + side * STUB)][::-side]
        part.labels[i] = (x, y + side * (STUB + PAD / 2 + rates[i][1] / 2))
        clear[side] = max(clear[side], BOX / 2 + STUB + PAD / 2 + rates[i][1])
    part.height = clear[DOWN]

    placed: list[tuple[int, float, float, float]] = []  # side, left x, right x, outer edge
    for i, (side, left, right) in sorted(lanes.items(), key=lambda item: item[1][2] - item[1][1]):
        x0, x1 = ports[i][0][0], ports[i][1][0] if right < margin else part.width
        under = [top for s, low, high, top in placed if s == side and low <= x1 and x0 <= high]
        y, (w, h) = max([clear[side], *under]) + 2 * PAD, rates[i]
        path = [ports[i][0], (x0, side * y), (x1, side * y), *ports[i][1:]]
        labelled = model.flows[i].source in row
        part.paths[i] = path[::-1] if side == UP and labelled else path
        if labelled:
            x = (x0 + x1) / 2
            legs = [p for j in lanes if lanes[j][0] == side for p, _ in ports[j]]
            if any(abs(leg - x) < w / 2 + PAD for leg in legs):
                x = sum(edges[2 * left + 2 : 2 * left + 4]) / 2  # no lane rises from a gap
            part.labels[i] = (x, side * (y + PAD / 2 + h / 2))
        placed.append((side, x0, x1, y + labelled * (PAD / 2 + h)))
    part.height = max([part.height, *(top for side, _, _, top in placed if side == DOWN)])
    return part
