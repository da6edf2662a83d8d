"""An outbreak in which transmission fades as control takes hold."""

import numpy as np
from scipy.integrate import odeint
import matplotlib.pyplot as plt

N = 50000
beta0, k = 0.34, 0.012  # first transmission rate, and its decay
sigma = 1 / 9.5
gamma = 1 / 7
fatality = 0.55

E0, I0 = 6, 4
S0 = N - E0 - I0


def deriv(y, t, N, beta0, k, sigma, gamma, f):
    S, E, I, R, D = y
    beta = beta0 * np.exp(-k * t)
    dSdt = -beta * S * I / N
    dEdt = beta * S * I / N - sigma * E
    dIdt = sigma * E - gamma * I
    dRdt = (1 - f) * gamma * I
    dDdt = f * gamma * I
    return dSdt, dEdt, dIdt, dRdt, dDdt


y0 = S0, E0, I0, 0, 0
t = np.linspace(0, 140, 141)
ret = odeint(deriv, y0, t, args=(N, beta0, k, sigma, gamma, fatality))
S, E, I, R, D = ret.T

plt.plot(t, I, label="Infectious")
plt.legend()
plt.show()
