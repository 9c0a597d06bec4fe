"""The Wisconsin model as its equations are printed, one day at a time. It shares no code with the service."""

from math import exp, log, sqrt

import numpy as np


def on_day(series, day):
    if isinstance(series, int | float):
        return series
    return float(np.interp(day, [point["day"] for point in series], [point["value"] for point in series]))


def dome(t, q, optimum, maximum):
    v, z, y = (maximum - t) / (maximum - optimum), log(q) * (maximum - optimum), log(q) * (maximum - optimum + 2)
    x = z**2 * (1 + sqrt(1 + 40 / y)) ** 2 / 400
    return v**x * exp(x * (1 - v))


def appetite(t, k):
    if k["CEQ"] == 1:
        return exp(k["CQ"] * t)
    if k["CEQ"] == 2:
        return dome(t, k["CQ"], k["CTO"], k["CTM"]) if t < k["CTM"] else 0
    if k["CEQ"] == 4:
        return exp(k["CQ"] * t + k["CK1"] * t**2 + k["CK4"] * t**3)
    l1 = exp(log(0.98 * (1 - k["CK1"]) / (0.02 * k["CK1"])) / (k["CTO"] - k["CQ"]) * (t - k["CQ"]))
    l2 = exp(log(0.98 * (1 - k["CK4"]) / (0.02 * k["CK4"])) / (k["CTL"] - k["CTM"]) * (k["CTL"] - t))
    return k["CK1"] * l1 / (1 + k["CK1"] * (l1 - 1)) * k["CK4"] * l2 / (1 + k["CK4"] * (l2 - 1))


def respiration(t, w, k):
    if k["REQ"] == 2:
        factor = k["ACT"] * (dome(t, k["RQ"], k["RTO"], k["RTM"]) if t < k["RTM"] else 1e-6)
    elif k["RTO"] == 0:
        factor = exp(k["RQ"] * t)
    else:
        speed = k["ACT"] * exp(k["BACT"] * t) if t <= k["RTL"] else k["RK1"] * exp(k.get("RK5", 0) * t)
        factor = exp(k["RQ"] * t) * exp(k["RTO"] * speed * w ** k["RK4"])
    return 13560 * k["RA"] * w ** k["RB"] * factor


def loss(t, p, k, equation, letter):
    share = k[f"{letter}A"] * (t ** k[f"{letter}B"] if k[equation] > 1 else 1)
    return share * exp(k[f"{letter}G"] * p) if k[equation] in (2, 3) else share


def density(w, day, k, request):
    if k["PREDEDEQ"] == 3:
        return k["Alpha1"] * w ** k["Beta1"]
    if k["PREDEDEQ"] == 2:
        return k["Alpha1"] + k["Beta1"] * w if w < k["Cutoff"] else k["Alpha2"] + k["Beta2"] * w
    series = request["predator_energy_density"]
    if isinstance(series, list) and day > series[-1]["day"]:
        return 2 * on_day(series, day - 1) - on_day(series, day - 2)
    return on_day(series, day)


def new_weight(energy, w, day, k, request):
    if k["PREDEDEQ"] == 1:
        return energy / density(w, day + 1, k, request)
    if k["PREDEDEQ"] == 3:
        return (energy / k["Alpha1"]) ** (1 / (1 + k["Beta1"]))
    light, heavy = (
        2 * energy / (k[f"Alpha{i}"] + sqrt(k[f"Alpha{i}"] ** 2 + 4 * k[f"Beta{i}"] * energy)) for i in "12"
    )
    if w < k["Cutoff"]:
        return heavy if light > k["Cutoff"] else light
    return light if heavy < k["Cutoff"] else heavy


def run(request):
    """Each day's food (g) and final weight, for a request with `parameters` and a given level of `feeding`."""
    k, w, food, weights = request["parameters"], request["initial_weight"], [], []
    ((mode, amount),) = request["feeding"].items()
    spawning = {each["day"]: each["value"] for each in request.get("spawning", ())}
    for day in range(request["first_day"], request["last_day"] + 1):
        t = min(on_day(request["temperature"], day), request.get("preferred_temperature", 99))
        most = k["CA"] * w ** k["CB"] * appetite(t, k)
        c = {"proportion_of_max": amount * most, "ration_percent": amount / 100, "ration": amount / w}[mode]
        p = amount if mode == "proportion_of_max" else c / most
        energy, indigestible = (
            sum(on_day(prey["proportion"], day) * on_day(prey.get(part, 0), day) for prey in request["diet"])
            for part in ("energy_density", "indigestible")
        )
        egested = loss(t, p, k, "EGEQ", "F")
        if k["EGEQ"] == 3:
            egested = (egested - 0.1) / 0.9 * (1 - indigestible) + indigestible
        absorbed = c * energy * (1 - egested)
        growth = absorbed - absorbed * loss(t, p, k, "EXEQ", "U") - absorbed * k["SDA"] - respiration(t, w, k)
        body = w * density(w, day, k, request)
        food.append(c * w)
        w = new_weight(body + growth * w - spawning.get(day, 0) * body, w, day, k, request)
        weights.append(w)
    return np.array(food), np.array(weights)
