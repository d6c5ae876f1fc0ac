"""Finite chains in discrete time."""

import math

from tests.random_models.draws import rounded
from tests.random_models.finite import chain_problem


def _add_regime(draw, name, state, noise, update):
    """A flag that is rarely raised, and then stays up for a spell."""
    spell = draw.spell()
    state[name] = 0
    noise["switch"] = f"bernoulli(if({name}, {rounded(1 / spell)}, {rounded(draw.rare(0.2, 0.9) / spell)}))"
    update[name] = f"if(switch, 1 - {name}, {name})"


def slotted_queue(draw):
    """A buffer with Poisson or batch arrivals, perhaps with storms or frozen spells."""
    load, batch = draw.uniform(0.2, 0.8), draw.choice(1, 2, 3)
    size = draw.level(load ** (1.8 if batch == 1 else 2 / batch), 70)
    regime = draw.choice(None, "storm", "storm", "frozen")
    service = draw.uniform(0.5, 0.95)
    mean = rounded(load * service / batch)
    if regime == "storm":
        mean = f"if(storm, {rounded(min(0.98, draw.uniform(0.8, 1.3) * service / batch))}, {mean})"
    law = draw.choice("poisson", "bernoulli")
    state, noise = {"n": 0}, {"arrivals": f"{law}({mean})", "served": f"bernoulli({service})"}
    moved = f"min({size + draw.choice(0, 8)}, max(0, n + {batch}*arrivals - served))"
    update = {"n": f"if(frozen, n, {moved})" if regime == "frozen" else moved}
    if regime:
        _add_regime(draw, regime, state, noise, update)
    return chain_problem(draw, state, noise, update, f"n >= {size}", "n == 0", 2 * size)


def lattice_walk(draw):
    """Odd steps only, so the walk has period 2 unless it can freeze. Its two sides have different tails."""
    up, down = draw.uniform(0.12, 0.42), draw.uniform(0.12, 0.42)
    top, bottom = draw.level(up / (1 - up), 45), draw.level(down / (1 - down), 45)
    step = f"if(x > 0, if(u < {up}, 1, -1), if(x < 0, if(u < {down}, -1, 1), if(u < 0.5, 1, -1)))"
    if draw.chance(0.4):  # a second way up, by a few leaps
        leaps = draw.integer(2, 4)
        leap = 2 * (top // (2 * leaps)) + 1
        chance = rounded(draw.rare(0.9 / leaps, 1.2 / leaps) / 10)
        step = f"if(u < {chance} and x <= {top + 2 - leap}, {leap}, {step})"
    moved = f"if(x == {top + 2}, x - 1, if(x == {-bottom - 2}, x + 1, x + move))"
    state, noise, update = {"x": 0}, {"u": "uniform()"}, {"x": moved}
    events = [f"x >= {top} or x <= {-bottom}", f"abs(x) >= {min(top, bottom)}", f"x == {top}"]

    twist = draw.choice(None, "frozen", "clock")
    if twist == "frozen":
        update["x"] = f"if(frozen, x, {moved})"
        _add_regime(draw, "frozen", state, noise, update)
    elif twist == "clock":
        period = draw.integer(2, 6)
        state["clock"], update["clock"] = 0, f"(clock + 1) % {period}"
        events = [f"({event}) and clock == {draw.integer(0, period - 1)}" for event in events]
    return chain_problem(draw, state, noise, update, draw.choice(*events), "x == 0", top + bottom, move=step)


def protocol(draw):
    """A frame passes through phases, and is sent again if any loses it. A dropped frame is a strike."""
    phases, attempts, strikes = draw.integer(1, 4), draw.integer(2, 5), draw.integer(1, 3)
    share = 1 / (attempts * strikes)
    loss = rounded(min(0.6, draw.rare(0.9 * share, 1.1 * share)) / phases)
    state = {"phase": 0, "spoilt": 0, "tries": 0, "strikes": 0}
    forgiven = draw.choice("0", "max(strikes - 1, 0)")
    definitions = {
        "due": f"phase == {phases - 1}",
        "failed": "due and (spoilt or lost)",
        "dropped": f"failed and tries == {attempts - 1}",
    }
    noise = {"lost": f"bernoulli({loss})"}
    update = {
        "phase": f"(phase + 1) % {phases}",
        "spoilt": "not due and (spoilt or lost)",
        "tries": "if(due, if(failed and not dropped, tries + 1, 0), tries)",
        "strikes": f"if(dropped, min(strikes + 1, {strikes}), if(due and not failed, {forgiven}, strikes))",
    }
    event = f"strikes == {strikes}"
    twist = draw.choice(None, "fading", "fading", "watchdog")
    if twist == "fading":
        noise["lost"] = f"bernoulli(if(fading, {rounded(loss ** draw.uniform(0.2, 0.7))}, {loss}))"
        _add_regime(draw, "fading", state, noise, update)
    elif twist == "watchdog":  # a second counter, with its own way in
        beats = draw.integer(2, 4)
        state["silent"], noise["missed"] = 0, f"bernoulli({draw.rare(0.9 / beats, 1.1 / beats)})"
        update["silent"] = f"if(missed, min(silent + 1, {beats}), 0)"
        event += f" or silent == {beats}"
    home = " and ".join(f"{name} == 0" for name in state if name != "fading")
    return chain_problem(draw, state, noise, update, event, home, phases * attempts * strikes, **definitions)


def cut_sets(draw):
    """Flags that share cut sets. Repair is by chance or at inspections, and a failure may stress the rest."""
    names = [f"f{index}" for index in range(draw.integer(4, 6))]
    order, total = draw.integer(2, len(names) - 1), " + ".join(names)
    cuts = {
        " and ".join(sorted(draw.sample(names, order + draw.integer(0, 1))))
        for _ in range(draw.integer(2, 8))
    }
    period = draw.choice(1, draw.integer(2, 4 if len(names) == 6 else 10))
    stress = draw.choice("", f"*(1 + {draw.uniform(0.2, 1)}*({total}))")
    state, noise, update = dict.fromkeys(names, 0), {}, {}
    latent = draw.choice(None, names[0])
    for name in names:
        repair = rounded(1 / draw.spell()) if name == latent else draw.uniform(0.2, 0.9)
        failure = rounded(min(0.15, repair * draw.rare(0.8 / order, 1.2 / order) / period))
        mended = f"{repair}*(clock == {period - 1})" if period > 1 else repair
        noise[f"flip_{name}"] = f"bernoulli(if({name}, {mended}, {failure}{stress}))"
        update[name] = f"if(flip_{name}, 1 - {name}, {name})"
    if period > 1:
        state["clock"], update["clock"] = 0, f"(clock + 1) % {period}"
    event = " or ".join(f"({cut})" for cut in sorted(cuts))
    return chain_problem(draw, state, noise, update, event, f"{total} == 0", 4 * period)


def counts(draw):
    return draw.choice(_branching, _cusum, _stock)(draw)


def _branching(draw):
    """Cases that cause cases, more of them in one season."""
    growth, seasons = draw.uniform(0.2, 0.7), draw.integer(1, 4)
    level = draw.level(growth**1.3, 45)
    state, update, factor = {"n": 0}, {"n": f"min(cases, {level + 3})"}, growth
    if seasons > 1:
        state["season"], update["season"] = 0, f"(season + 1) % {seasons}"
        factor = f"if(season == 0, {rounded(1.5 * growth)}, {rounded(0.8 * growth)})"
    noise = {"cases": f"poisson({factor}*n + {draw.log_uniform(0.05, 1)})"}
    return chain_problem(draw, state, noise, update, f"n >= {level}", "n == 0", 8)


def _cusum(draw):
    """The false alarm of a control chart for counts, perhaps with a limit on the single count too."""
    mean = draw.log_uniform(0.5, 6)
    allowance = math.ceil(mean + draw.uniform(0.3, 1) * math.sqrt(mean))
    limit = draw.level((mean / allowance) ** 1.9, 70)
    state, update = {"excess": 0}, {"excess": f"min({limit}, max(0, excess + count - {allowance}))"}
    event = f"excess >= {limit}"
    if draw.chance(0.5):
        state["outlier"] = 0
        update["outlier"] = f"count >= {round(allowance + draw.decades * (1 + 0.5 * math.sqrt(mean)))}"
        event += " or outlier"
    return chain_problem(draw, state, {"count": f"poisson({mean})"}, update, event, "excess == 0", 12)


def _stock(draw):
    """A store that is filled at each review, unless the delivery fails."""
    period, demand = draw.integer(2, 5), draw.uniform(0.5, 2)
    misses = draw.integer(1, 4)
    full = min(50, math.ceil(period * demand * misses + draw.decades * draw.uniform(1, 2)))
    noise = {"demand": f"poisson({demand})", "late": f"bernoulli({draw.rare(0.6 / misses, 1 / misses)})"}
    update = {
        "stock": f"if(day == {period - 1} and not late, {full}, max(0, stock - demand))",
        "day": f"(day + 1) % {period}",
    }
    home = f"day == 0 and stock == {full}"
    return chain_problem(draw, {"stock": full, "day": 0}, noise, update, "stock == 0", home, period * misses)
