"""Kiørboe's (1978) model of hunger, integrated by a general solver."""

from scipy import integrate


def by_solver(a, room, weight, rate, density, predators=2.0, hours=24.0, replaced=False):
    """The paper's two equations, with the number eaten as a third."""

    def change(_, state):
        feeding = a * (room - state[1]) * state[0]
        return [0 if replaced else -predators * feeding, weight * feeding - rate * state[1], predators * feeding]

    return integrate.solve_ivp(change, (0, hours), [density, 0, 0], "LSODA", rtol=1e-9, atol=1e-12).y[2, -1]
