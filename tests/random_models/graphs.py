"""Jump models on random sparse graphs."""

from tests.random_models.draws import rounded
from tests.random_models.finite import jump_problem


def sparse_graph(draw):
    """Branches that climb from one root to the event, with dead ends, one-way links and slow states.

    A node's height is in decades. Its number may say nothing about how near the event it is.
    """
    heights, rates, tips = [0.0], {}, []

    def link(source, target):
        climb = max(0, heights[target] - heights[source])
        rates[source, target] = draw.log_uniform(0.5, 2) * 10**-climb

    def grow(parent, climb):
        heights.append(heights[parent] + climb)
        node = len(heights) - 1
        link(parent, node)
        link(node, parent)
        return node

    for _ in range(draw.integer(1, 4)):
        node = 0
        for share in draw.rng.dirichlet([2] * draw.integer(3, 12)):
            node = grow(node, share * draw.decades)
        tips.append(node)
    for _ in range(draw.integer(2, 10)):
        grow(draw.integer(0, len(heights) - 1), draw.uniform(0.05, 0.3) * draw.decades)
    nodes = range(len(heights))
    for _ in range(draw.integer(2, len(nodes) // 2)):
        link(*draw.sample(nodes, 2))
    holding = {node: draw.rare(0.2, 0.8) for node in draw.sample(nodes[1:], draw.integer(0, 3))}

    is_ordered = draw.chance(0.6)
    others = [node for node in nodes if node not in tips]
    order = (
        [*sorted(others, key=heights.__getitem__), *tips] if is_ordered else draw.sample(nodes, len(nodes))
    )
    label = {node: index for index, node in enumerate(order)}
    transitions = [
        (
            f"from{label[source]}to{label[target]}",
            f"{rounded(rate * holding.get(source, 1))}*(s == {label[source]})",
            {"s": label[target] - label[source]},
        )
        for (source, target), rate in rates.items()
    ]
    event = f"s >= {len(others)}" if is_ordered else " or ".join(f"s == {label[tip]}" for tip in tips)
    pace = min(2, 4 * sum(rate for (source, _), rate in rates.items() if source == 0))
    return jump_problem(draw, {"s": label[0]}, transitions, event, f"s == {label[0]}", 10, pace)
