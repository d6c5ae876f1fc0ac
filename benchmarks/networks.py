"""Reaction networks of any size, as mass-action reactions and as jobs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Network:
    """A reaction is (rate constant, reactants, products)."""

    state: dict
    reactions: list

    def model(self):
        transitions = [
            {
                "rate": "*".join([str(constant), *reactants]),
                "change": dict.fromkeys(reactants, -1) | dict.fromkeys(products, 1),
            }
            for constant, reactants, products in self.reactions
        ]
        return {"type": "jump", "state": self.state, "transitions": transitions}

    def mean_speed(self):
        """Jumps per unit of time. Every species is Poisson in steady state, and starts at its mean."""
        return sum(
            constant * (self.state[reactants[0]] if reactants else 1)
            for constant, reactants, _ in self.reactions
        )


def birth_death(mean=40):
    return Network({"x1": mean}, [(float(mean), [], ["x1"]), (1.0, ["x1"], [])])


def conversions(reactions, mean=10):
    """Species on a ring. Each is made and decays, and turns into each of the next few at the same rate."""
    species = min(200, reactions // 4)
    names = [f"x{index + 1}" for index in range(species)]
    listed = [(float(mean), [], [name]) for name in names] + [(1.0, [name], []) for name in names]
    for reach in range(1, reactions // species - 1):
        listed += [(1.0, [name], [names[(index + reach) % species]]) for index, name in enumerate(names)]
    return Network(dict.fromkeys(names, mean), listed)
