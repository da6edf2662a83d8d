import numpy as np
from scipy.integrate import solve_ivp

params = {
    "a": 0.45,  # bites per day
    "b_vh": 0.3,  # mosquito to person
    "b_hv": 0.36,  # person to mosquito
    "gamma": 1 / 6,
    "mu_v": 1 / 12,
    "K": 30_000,  # mosquitoes that the town can hold
    "growth": 0.2,
}


def zika(t, y, p):
    Sh, Ih, Rh, Sv, Iv = y
    Nh = Sh + Ih + Rh
    Nv = Sv + Iv

    new_h = p["a"] * p["b_vh"] * Iv * Sh / Nh
    new_v = p["a"] * p["b_hv"] * Ih * Sv / Nh

    return [
        -new_h,
        new_h - p["gamma"] * Ih,
        p["gamma"] * Ih,
        p["growth"] * Nv * (1 - (Nv / p["K"]) ** 2) - new_v - p["mu_v"] * Sv,
        new_v - p["mu_v"] * Iv,
    ]


y0 = [11990, 10, 0, 18000, 0]
sol = solve_ivp(zika, (0, 130), y0, args=(params,), t_eval=np.arange(0, 131), rtol=1e-8)
print(sol.y[:, -1])
