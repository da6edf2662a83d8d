"""Textbook models, each with the infected compartments and the R0 that were derived on paper."""

import re
from dataclasses import dataclass
from functools import cached_property

import cinchona as cn
from cinchona._language.parse import parse_expression


@dataclass(frozen=True)
class Known:
    text: str
    infected: str
    r0: str
    # The number of endemic equilibria at the given values.
    endemic: int

    @cached_property
    def model(self):
        return model_from(self.text)

    def value(self, model):
        return float(model.evaluate([parse_expression(self.r0, model)])[0])


def model_from(text):
    """A model in which `start S=990 I=10` gives initial values, and the others are 0."""
    starts = dict(re.findall(r"(\w+)=(\S+)", " ".join(re.findall(r"start (.*)", text))))
    text = re.sub(r"start .*", "", text)
    names = re.findall(r"(\w+)'", text) + re.findall(r"(\w+) ->", text)
    names += re.findall(r"-> (\w+)", text)
    lines = [f"{name}(0) = {starts.get(name, 0)}" for name in dict.fromkeys(names)]
    return cn.parse("\n".join([*(line.strip() for line in text.splitlines()), *lines]))


def age_groups(count):
    """SEIR in `count` age groups, with ageing, dense contacts and standard incidence."""
    groups = range(count)
    lines = ["beta = 0.05; sigma = 0.2; gamma = 0.1; mu = 0.0001; a = 0.001; B = 10", "-> S_0: B"]
    for i in groups:
        lines += [f"c_{i}_{j} = {1 / (1 + abs(i - j)):.4f}" for j in groups]
        force = " + ".join(f"c_{i}_{j}*I_{j}/N_{j}" for j in groups)
        lines += [
            f"N_{i} = S_{i} + E_{i} + I_{i} + R_{i}",
            f"S_{i} -> E_{i}: beta*({force})*S_{i}",
            f"E_{i} -> I_{i}: sigma*E_{i}",
            f"I_{i} -> R_{i}: gamma*I_{i}",
            f"start S_{i}=1000 I_{i}=1",
        ]
        for x in "SEIR":
            older = f" {x}_{i + 1}" if i + 1 < count else ""
            lines += [f"{x}_{i} ->{older}: a*{x}_{i}", f"{x}_{i} ->: mu*{x}_{i}"]
    return model_from("\n".join(lines))


TEXTBOOK = {
    "seir with births": Known(
        """Lambda = 10; mu = 0.01; beta = 0.0006; sigma = 0.2; gamma = 0.1; delta = 0.02
        S' = Lambda - beta*S*I - mu*S
        E' = beta*S*I - (sigma + mu)*E
        I' = sigma*E - (gamma + mu + delta)*I
        R' = gamma*I - mu*R
        start S=900 I=5""",
        "E I",
        "beta*Lambda*sigma/(mu*(sigma + mu)*(gamma + mu + delta))",
        1,
    ),
    "standard incidence with deaths and a count of cases": Known(
        """Lambda = 10; mu = 0.01; beta = 0.6; gamma = 0.1; delta = 0.05; rho = 0.3
        N = S + I + R
        S' = Lambda - beta*S*I/N - mu*S
        I' = (beta*S/N - gamma - mu - delta)*I
        R' = gamma*I - mu*R
        C' = rho*beta*S*I/N
        D' = delta*I
        start S=900 I=5 C=5""",
        "I",
        "beta/(gamma + mu + delta)",
        1,
    ),
    "closed seir with counters": Known(
        """beta = 0.0005; sigma = 0.2; gamma = 0.1; delta = 0.01
        S' = -beta*S*I
        E' = beta*S*I - sigma*E
        I' = sigma*E - gamma*I - delta*I
        R' = gamma*I
        D' = delta*I
        C' = sigma*E
        K' = beta*S*I
        start S=900 E=20 I=30 R=50 C=80 K=100""",
        "E I",
        "beta*1000/(gamma + delta)",
        0,
    ),
    "sir without its recovered": Known(
        """beta = 0.003; gamma = 0.5
        S' = -beta*S*I
        I' = beta*S*I - gamma*I
        start S=499 I=1""",
        "I",
        "beta*500/gamma",
        0,
    ),
    "sis in one equation": Known(
        """beta = 0.4; gamma = 0.1; N = 1000
        I' = beta*I*(N - I)/N - gamma*I
        start I=1""",
        "I",
        "beta/gamma",
        1,
    ),
    "sirs with the recovered eliminated": Known(
        """beta = 0.4; gamma = 0.1; w = 0.01
        s' = -beta*s*i + w*(1 - s - i)
        i' = beta*s*i - gamma*i
        start s=0.9 i=0.01""",
        "i",
        "beta/gamma",
        1,
    ),
    "seirs with the susceptible eliminated": Known(
        """beta = 0.4; sigma = 0.3; gamma = 0.1; w = 0.01
        s = 1 - e - i - r
        e' = beta*s*i - sigma*e
        i' = sigma*e - gamma*i
        r' = gamma*i - w*r
        start i=0.01""",
        "e i",
        "beta/gamma",
        1,
    ),
    "ross-macdonald in plain numbers": Known(
        """x' = 0.1*y*(1 - x) - 0.02*x
        y' = 0.09*x*(1 - y) - 0.1*y
        start x=0.01""",
        "x y",
        "sqrt(0.1*0.09/(0.02*0.1))",
        1,
    ),
    "logistic vectors": Known(
        """Lambda = 1; mu = 0.001; a = 0.3; b = 0.3; c = 0.4; gamma = 0.1; r = 0.5; K = 5000
        g = 0.1; H = S + I + R
        M = U + V
        S' = Lambda - a*b*S*V/H - mu*S
        I' = a*b*S*V/H - (gamma + mu)*I
        R' = gamma*I - mu*R
        U' = r*M*(1 - M/K) - a*c*U*I/H - g*U
        V' = a*c*U*I/H - g*V
        start S=900 I=1 U=10""",
        "I V",
        "sqrt(a^2*b*c*K*(1 - g/r)*mu/(Lambda*g*(gamma + mu)))",
        1,
    ),
    "logistic vectors counted whole": Known(
        """a = 0.3; b = 0.3; c = 0.4; gamma = 0.1; r = 0.5; K = 5000; g = 0.1; H = 1000
        M' = r*M*(1 - M/K) - g*M
        Y' = a*c*x*(M - Y) - g*Y
        x' = a*b*Y*(1 - x)/H - gamma*x
        start M=100 x=0.01""",
        "Y x",
        "sqrt(a^2*b*c*K*(1 - g/r)/(H*g*gamma))",
        1,
    ),
    "dengue with an aquatic stage": Known(
        """phi = 6; C = 3000; eta = 0.08; m = 0.25; g = 0.1; B = 0.8; b = 0.375; N = 1000
        mu = 0.0001; gamma = 0.3; k = 0.1; f = 0.5
        S' = mu*N - (B*b*W/N + mu)*S
        I' = B*b*W*S/N - (gamma + mu)*I
        A' = phi*(1 - A/C)*(U + V + W) - (eta + m)*A
        U' = f*eta*A - (B*b*I/N + g)*U
        V' = B*b*I*U/N - (g + k)*V
        W' = k*V - g*W
        start S=990 I=10 A=3000 U=6000""",
        "I V W",
        "sqrt(B^2*b^2*k*(f*eta/g)*C*(1 - g*(eta + m)/(phi*f*eta))/(N*g*(g + k)*(gamma + mu)))",
        1,
    ),
    "relapse": Known(
        """mu = 0.02; beta = 0.3; gamma = 0.5; rho = 0.1
        -> S: mu
        S -> I: beta*S*I
        I -> R: gamma*I
        R -> I: rho*R
        S ->: mu*S; I ->: mu*I; R ->: mu*R
        start S=0.9 I=0.1""",
        "I R",
        "beta*(mu + rho)/(mu*(mu + rho + gamma))",
        1,
    ),
    "vertical transmission": Known(
        """b = 0.02; p = 0.3; beta = 0.5; gamma = 0.1
        N = S + I + R
        S' = b*(N - p*I) - beta*S*I/N - b*S
        I' = p*b*I + beta*S*I/N - (gamma + b)*I
        R' = gamma*I - b*R
        start S=99 I=1""",
        "I",
        "beta/(gamma + b - p*b)",
        1,
    ),
    "vertical transmission with crowded births": Known(
        """b = 0.5; p = 0.3; beta = 0.01; d = 0.1; alpha = 0.2; K = 100
        room = 1 - (S + I)/K
        S' = b*(S + (1 - p)*I)*room - beta*S*I - d*S
        I' = p*b*I*room + beta*S*I - (d + alpha)*I
        start S=50 I=1""",
        "I",
        "beta*K*(1 - d/b)/(d + alpha - p*d)",
        1,
    ),
    "vaccination at birth and later": Known(
        """Lambda = 5; p = 0.4; mu = 0.01; phi = 0.02; w = 0.05; e = 0.8; beta = 0.001; gamma = 0.1
        force = beta*I
        S' = (1 - p)*Lambda - force*S - (mu + phi)*S + w*V
        V' = p*Lambda + phi*S - (1 - e)*force*V - (mu + w)*V
        I' = force*(S + (1 - e)*V) - (gamma + mu)*I
        R' = gamma*I - mu*R
        start S=400 I=1""",
        "I",
        "beta*Lambda/mu*(1 - e*(p*mu + phi)/(mu + phi + w))/(gamma + mu)",
        1,
    ),
    "tuberculosis with treatment and reinfection": Known(
        """Lambda = 20; mu = 0.02; beta = 9; q = 0.1; k = 0.005; r = 1; s = 0.6; p = 0.05
        N = S + E + I + T
        force = beta*I/N
        -> S: Lambda
        S -> E: (1 - q)*force*S
        S -> I: q*force*S
        E -> I: k*E + p*force*E
        I -> T: r*I
        T -> E: s*force*T
        S ->: mu*S; E ->: mu*E; I ->: mu*I; T ->: mu*T
        start S=900 I=10""",
        "E I",
        "beta*(k + q*mu)/((k + mu)*(r + mu))",
        1,
    ),
    "quarantine and isolation": Known(
        """Pi = 100; mu = 0.001; beta = 0.5; e_Q = 0.1; e_J = 0.3; g_1 = 0.1; g_2 = 0.5
        k_1 = 0.1; k_2 = 0.125; s_1 = 0.03; s_2 = 0.04
        N = S + E + Q + I + J + R
        S' = Pi - S*beta*(I + e_Q*Q + e_J*J)/N - mu*S
        E' = S*beta*(I + e_Q*Q + e_J*J)/N - (g_1 + k_1 + mu)*E
        Q' = g_1*E - (k_2 + mu)*Q
        I' = k_1*E - (g_2 + s_1 + mu)*I
        J' = g_2*I + k_2*Q - (s_2 + mu)*J
        R' = s_1*I + s_2*J - mu*R
        start S=1e5 I=1""",
        "E Q I J",
        "beta/(g_1 + k_1 + mu)*(k_1/(g_2 + s_1 + mu) + e_Q*g_1/(k_2 + mu)"
        " + e_J*(k_1*g_2/(g_2 + s_1 + mu) + g_1*k_2/(k_2 + mu))/(s_2 + mu))",
        1,
    ),
    "a hospital that does not infect": Known(
        """beta = 0.5; sigma = 0.2; p = 0.4; gamma = 0.1; h = 0.05; theta = 0.5; N = 1e6
        S -> E: beta*S*(I + theta*A)/N
        E -> A: p*sigma*E
        E -> I: (1 - p)*sigma*E
        A -> R: gamma*A
        I -> R: gamma*I
        I -> H: h*I
        H -> R: H/10
        start S=N-30 E=10 I=10 H=10""",
        "E A I",
        "beta*((1 - p)/(gamma + h) + theta*p/gamma)",
        0,
    ),
    "cholera": Known(
        """n = 0.0001; H = 10000; a = 1; K = 1e6; r = 0.2; e = 10; m = 0.33; beta = 1e-6
        S' = n*(H - S) - a*B/(K + B)*S - beta*S*I
        I' = a*B/(K + B)*S + beta*S*I - r*I
        B' = e*I - m*B
        start S=9999 I=1 B=500""",
        "I B",
        "H*(a*e/(K*m) + beta)/r",
        1,
    ),
    "saturated incidence and treatment": Known(
        """A = 16; d = 0.1; beta = 0.01; k = 0.01; mu = 0.12; r = 0.2; a = 0.5
        S' = A - d*S - beta*S*I/(1 + k*I)
        I' = beta*S*I/(1 + k*I) - (d + mu)*I - r*I/(1 + a*I)
        R' = mu*I + r*I/(1 + a*I) - d*R
        start S=100 I=1""",
        "I",
        "beta*A/(d*(d + mu + r))",
        1,
    ),
    "exponential saturation": Known(
        """A = 16; d = 0.1; beta = 0.5; k = 0.02; gamma = 0.3
        S' = A - d*S - beta*S*(1 - exp(-k*I))
        I' = beta*S*(1 - exp(-k*I)) - (d + gamma)*I
        start S=100 I=1""",
        "I",
        "beta*k*A/(d*(d + gamma))",
        1,
    ),
    "treatment up to a capacity": Known(
        """A = 16; d = 0.1; beta = 0.01; r = 0.5; most = 4
        S' = A - d*S - beta*S*I
        I' = beta*S*I - d*I - min(r*I, most)
        start S=100 I=1""",
        "I",
        "beta*A/(d*(d + r))",
        1,
    ),
    "a lockdown later on": Known(
        """beta = 0.4; cut = 0.3; day = 30; gamma = 0.1; w = 0.01
        S -> I: if(t < day, beta*S*I, cut*beta*S*I)
        I -> R: gamma*I
        R -> S: w*R
        start S=0.99 I=0.01""",
        "I",
        "beta/gamma",
        1,
    ),
    "two groups that mix": Known(
        """b_11 = 0.3; b_12 = 0.1; b_21 = 0.05; b_22 = 0.2; g_1 = 0.1; g_2 = 0.15
        S_1 -> I_1: (b_11*I_1 + b_12*I_2)*S_1
        S_2 -> I_2: (b_21*I_1 + b_22*I_2)*S_2
        I_1 -> S_1: g_1*I_1
        I_2 -> S_2: g_2*I_2
        start S_1=0.9 I_1=0.1 S_2=2""",
        "I_1 I_2",
        "(b_11/g_1 + 2*b_22/g_2 + sqrt((b_11/g_1 - 2*b_22/g_2)^2 + 8*b_12*b_21/(g_1*g_2)))/2",
        1,
    ),
    "two patches with travel": Known(
        """beta = 0.3; gamma = 0.1; m = 0.05
        S_1 -> I_1: beta*S_1*I_1/(S_1 + I_1)
        I_1 -> S_1: gamma*I_1
        I_2 -> S_2: gamma*I_2
        S_1 -> S_2: m*S_1; S_2 -> S_1: m*S_2; I_1 -> I_2: m*I_1; I_2 -> I_1: m*I_2
        start S_1=90 I_1=10 S_2=50""",
        "I_1 I_2",
        "beta*(gamma + m)/(gamma*(gamma + 2*m))",
        1,
    ),
    "superinfection": Known(
        """mu = 0.1; b_1 = 0.5; b_2 = 0.9; a_1 = 0.3; a_2 = 0.1; s = 0.9
        S' = mu - b_1*S*X - b_2*S*Y - mu*S
        X' = b_1*S*X + s*b_1*X*Y - (mu + a_1)*X
        Y' = b_2*S*Y - s*b_1*X*Y - (mu + a_2)*Y
        start S=0.8 X=0.1 Y=0.1""",
        "X Y",
        "max(b_1/(mu + a_1), b_2/(mu + a_2))",
        2,
    ),
    "virus within a host": Known(
        """s = 10; d = 0.01; k = 2.4e-5; delta = 0.5; p = 500; c = 3
        T' = s - d*T - k*T*V
        I' = k*T*V - delta*I
        V' = p*I - c*V
        start T=1000 V=0.001""",
        "I V",
        "k*s*p/(d*delta*c)",
        1,
    ),
    "the total as a compartment": Known(
        """A = 10; mu = 0.01; beta = 0.4; gamma = 0.1; alpha = 0.02
        N' = A - mu*N - alpha*I
        I' = beta*(N - I - R)*I/N - (gamma + mu + alpha)*I
        R' = gamma*I - mu*R
        start N=800 I=1""",
        "I",
        "beta/(gamma + mu + alpha)",
        1,
    ),
    "reinfection in a closed population": Known(
        """beta = 0.002; gamma = 0.5; s = 0.1
        S -> I: beta*S*I
        I -> R: gamma*I
        R -> I: s*beta*R*I
        start S=800 I=10 R=190""",
        "I",
        "beta*1000/gamma",
        0,
    ),
    "proportions of a growing population": Known(
        """b = 0.03; beta = 0.5; gamma = 0.1; alpha = 0.05
        s' = b - b*s - beta*s*i + alpha*s*i
        i' = beta*s*i - (b + gamma + alpha)*i + alpha*i^2
        r' = gamma*i - b*r + alpha*r*i
        start s=0.99 i=0.01""",
        "i",
        "beta/(b + gamma + alpha)",
        1,
    ),
    "two hosts and a vector": Known(
        """a = 0.2; b = 0.1; c = 0.3; d = 0.15; r = 0.05; q = 0.02; g = 0.1
        x' = a*z*(1 - x) - r*x
        y' = b*z*(1 - y) - q*y
        z' = (c*x + d*y)*(1 - z) - g*z
        start x=0.1""",
        "x y z",
        "sqrt((a*c/r + b*d/q)/g)",
        1,
    ),
}
