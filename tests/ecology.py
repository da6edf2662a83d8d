"""Models whose infection shares the equations with hosts, enemies and defences.

Each has its infected compartments, and R0 as derived on paper. Those marked `open` must warn that
the reading is open.
"""

# ruff: noqa: E501
# fmt: off
MODELS = {
    "predator with stages": ("I", "b*(m*(g + n)/(e*a*g))/(u + c*r*(1 - m*(g + n)/(e*a*g*K))/a)", """
        r = 1; K = 100; b = 0.03; u = 0.3; a = 0.02; c = 0.03; e = 0.5; g = 0.4; n = 0.1; m = 0.4
        S' = r*S*(1 - (S + I)/K) - b*S*I - a*S*P
        I' = b*S*I - u*I - c*I*P
        Y' = e*(a*S + c*I)*P - (g + n)*Y
        P' = g*Y - m*P
        start S=50 I=1 P=5 Y=5"""),
    "sick predator": ("I", "b*r*(1 - d/(e*a*K))/a/(d + v)", """
        r = 1; K = 100; a = 0.02; e = 0.25; d = 0.2; b = 0.05; v = 0.3
        N' = r*N*(1 - N/K) - a*N*(S + I)
        S' = e*a*N*(S + I) - b*S*I - d*S
        I' = b*S*I - (d + v)*I
        start N=50 S=10 I=1"""),
    "predator that cannot last": ("I", "b*K/u", """
        r = 1; K = 100; b = 0.02; u = 0.3; a = 0.02; e = 0.05; d = 0.2
        S' = r*S*(1 - S/K) - b*S*I - a*S*P
        I' = b*S*I - u*I - a*I*P
        P' = e*a*(S + I)*P - d*P
        start S=50 I=1 P=5"""),
    "saturating predator of the sick": ("I", "b*K/u", """
        r = 2; K = 50; b = 0.05; u = 0.4; m = 0.7; h = 15; th = 0.4; d = 0.09
        S' = r*S*(1 - (S + I)/K) - b*S*I
        I' = b*S*I - m*I*Y/(h + I) - u*I
        Y' = th*I*Y/(h + I) - d*Y
        start S=30 I=5 Y=5"""),
    "generalist predator": ("I", "b*K*(1 - a*L/r)/(u + c*L)", """
        r = 1; K = 100; b = 0.03; u = 0.3; a = 0.02; c = 0.04; s = 0.5; L = 10
        S' = r*S*(1 - S/K) - b*S*I - a*S*P
        I' = b*S*I - u*I - c*I*P
        P' = s*P*(1 - P/L) + 0.001*I*P
        start S=50 I=1 P=5"""),
    "competing host": ("I", "b*K*(1 - p)/(1 - p*q)/u", """
        r = 1; K = 100; p = 0.5; q = 0.4; b = 0.02; u = 0.5
        S' = r*S*(1 - (S + I + p*C)/K) - b*S*I
        I' = b*S*I - u*I
        C' = r*C*(1 - (C + q*S + q*I)/K)
        start S=50 I=1 C=5"""),
    "parasite passed up the food chain": ("x2 y2", "sqrt(b*(d/(e*a))*c*r*(1 - d/(e*a*K))/a/((d + v)*(u + c*r*(1 - d/(e*a*K))/a)))", """
        r = 1; K = 100; a = 0.02; e = 0.25; d = 0.2; b = 0.05; v = 0.1; c = 0.06; u = 0.1
        x1' = r*x1*(1 - x1/K) - a*x1*y1 - b*x1*y2
        x2' = b*x1*y2 - u*x2 - c*x2*y1
        y1' = e*a*x1*y1 - c*x2*y1 - d*y1
        y2' = c*x2*y1 - (d + v)*y2
        start x1=50 y1=10 y2=1"""),
    "antibodies and killer cells": ("y v", "l*b*k/(d*a*u)", """
        l = 10; d = 0.1; b = 0.002; a = 0.5; k = 50; u = 5; p = 0.2; c = 0.05; h = 0.1; q = 1; g = 0.1
        x' = l - d*x - b*x*v
        y' = b*x*v - a*y - p*y*z
        v' = k*y - u*v - q*v*w
        w' = g*v*w - h*w
        z' = c*y*z - h*z
        start x=100 v=1 z=1 w=1"""),
    "standing immunity": ("y v", "l*b*k/(d*(a + p*s/h)*u)", """
        l = 10; d = 0.1; b = 0.002; a = 0.5; k = 50; u = 5; p = 0.2; c = 0.05; h = 0.1; s = 0.3
        x' = l - d*x - b*x*v
        y' = b*x*v - a*y - p*y*z
        v' = k*y - u*v
        z' = s + c*y*z/(1 + y) - h*z
        start x=100 v=1 z=1"""),
    "naive cells that are activated": ("y v", "l*b*k/(d*a*u)", """
        l = 10; d = 0.1; b = 0.002; a = 0.5; k = 50; u = 5; p = 0.2; c = 0.05; h = 0.1; s = 0.3
        x' = l - d*x - b*x*v
        y' = b*x*v - a*y - p*y*z
        v' = k*y - u*v
        n' = s - c*n*v - h*n
        z' = c*n*v + 0.01*y*z - h*z
        start x=100 v=1 n=3"""),
    "interferon": ("E I V", "b*(T(0) + E(0) + I(0))*p/(d*c)", """
        b = 1e-5; k = 4; d = 2; p = 0.1; c = 3; f = 0.01; q = 1; a = 2; w = 0.1
        T' = -b*T*V - f*T*F + w*R
        E' = b*T*V - k*E
        I' = k*E - d*I
        V' = p*I/(1 + F) - c*V
        R' = f*T*F - w*R
        F' = q*I - a*F
        start T=4e7 V=1"""),
    "latent reservoir and defective virus": ("L I V", "b*s/d*p/(c*e)*(1 - f + f*a/(a + m - r))", """
        s = 10; d = 0.01; b = 2e-5; f = 0.01; a = 0.1; m = 0.004; r = 0.002; e = 0.5; p = 500; c = 3
        T' = s - d*T - b*T*V
        L' = f*b*T*V + r*L - (a + m)*L
        I' = (1 - f)*b*T*V + a*L - e*I
        V' = p*I - c*V
        W' = 0.1*p*I - c*W
        start T=1000 V=1"""),
    "red cells and immunity": ("y m", "r*b*l/d/(u + b*l/d)", """
        l = 1; d = 0.008; b = 0.1; a = 0.2; r = 16; u = 72; g = 0.05; h = 0.1; k = 0.05
        x' = l - d*x - b*x*m
        y' = b*x*m - a*y - g*y*T
        m' = a*r*y - u*m - b*x*m - h*m*T
        T' = k*y*T + k*m*T - 0.05*T
        start x=120 m=0.01 T=0.001"""),
    "virotherapy": ("y v", "n*b*K/(c + b*K)", """
        r = 0.3; K = 1000; b = 0.001; d = 0.5; n = 20; c = 2
        x' = r*x*(1 - (x + y)/K) - b*x*v
        y' = b*x*v - d*y
        v' = n*d*y - b*x*v - c*v
        start x=100 v=10"""),
    "virotherapy with infected cells that divide": ("y", "b*K*(1 - d/r)/(a - s*d/r)", """
        r = 0.5; s = 0.2; K = 100; d = 0.1; a = 0.6; b = 0.02
        x' = r*x*(1 - (x + y)/K) - d*x - b*x*y
        y' = b*x*y + s*y*(1 - (x + y)/K) - a*y
        start x=50 y=1"""),
    "phage in a chemostat": ("I P", "n*k*(C - D/u)*(l/(l + D))/(D + k*(C - D/u))", """
        D = 0.2; C = 100; u = 0.01; k = 0.001; l = 2; n = 50
        R' = D*(C - R) - u*R*B
        B' = u*R*B - k*B*P - D*B
        I' = k*B*P - (l + D)*I
        P' = n*l*I - k*B*P - D*P
        start R=100 B=1 P=1"""),
    "pathogen and effectors": ("P", "r/(k*s/d)", """
        r = 2; k = 0.01; s = 5; d = 0.1; a = 0.3
        P' = r*P - k*P*Z
        Z' = s + a*P*Z/(100 + P) - d*Z
        start P=1 Z=50"""),
    "leaky wolbachia": ("W", "v*f*d/(b*e)", """
        b = 0.5; f = 0.48; d = 0.1; e = 0.11; K = 1000; s = 0.8; v = 0.95
        N = U + W
        U' = (b*U*(1 - s*W/N) + (1 - v)*f*W)*(1 - N/K) - d*U
        W' = v*f*W*(1 - N/K) - e*W
        start U=800 W=50"""),
    "wolbachia with crowded deaths, open": ("y", "f/(e + k*(b - d)/k)", """
        b = 0.5; f = 0.45; d = 0.1; e = 0.12; k = 0.001
        x' = b*x*x/(x + y) - (d + k*(x + y))*x
        y' = f*y - (e + k*(x + y))*y
        start x=400 y=20"""),
    "wolbachia with larvae": ("Aw Fw", "f*m/(e*(m + u))/(b*m/(d*(m + u)))", """
        b = 4; f = 3.8; K = 1000; m = 0.1; u = 0.05; d = 0.07; e = 0.08
        room = 1 - (Au + Aw)/K
        Au' = b*Fu*Fu/(Fu + Fw)*room - (m + u)*Au
        Aw' = f*Fw*room - (m + u)*Aw   # infected larvae
        Fu' = m*Au - d*Fu
        Fw' = m*Aw - e*Fw
        start Au=900 Fu=1300 Fw=100"""),
    "resistance from treatment": ("Is T Ir", "max(b*(1 + q*(1 - c)*a/(g + m))/(g + a + m), h/(g + m))", """
        b = 0.5; h = 0.45; g = 0.1; a = 0.3; q = 0.2; c = 0.01; m = 0.01
        S' = m - b*S*(Is + q*T) - h*S*Ir - m*S
        Is' = b*S*(Is + q*T) - (g + a + m)*Is
        T' = (1 - c)*a*Is - (g + m)*T
        Ir' = h*S*Ir + c*a*Is - (g + m)*Ir
        R' = g*(Is + T + Ir) - m*R
        start S=0.99 Is=0.01"""),
    "cross-immunity": ("a1 a2 c1 c2", "max(b, h)/(g + m)", """
        b = 0.5; h = 0.4; g = 0.1; m = 0.01; s = 0.6
        f1 = b*(a1 + c1); f2 = h*(a2 + c2)
        u' = m - (f1 + f2 + m)*u
        a1' = f1*u - (g + m)*a1
        a2' = f2*u - (g + m)*a2
        r1' = g*a1 - (s*f2 + m)*r1
        r2' = g*a2 - (s*f1 + m)*r2
        c1' = s*f1*r2 - (g + m)*c1
        c2' = s*f2*r1 - (g + m)*c2
        start u=0.98 a1=0.01 a2=0.01"""),
    "coinfection": ("A B C", "max(b/g, h/k)", """
        b = 0.5; h = 0.3; g = 0.2; k = 0.1
        S -> A: b*S*(A + C); S -> B: h*S*(B + C)
        A -> C: h*A*(B + C); B -> C: b*B*(A + C)
        A -> S: g*A; B -> S: k*B; C -> B: g*C; C -> A: k*C
        start S=0.98 A=0.01 B=0.01"""),
    "every birth infected": ("Y", "b*K*(1 - u/r)/(v - f*u/r)", """
        r = 1; f = 0.6; K = 100; u = 0.2; v = 0.4; b = 0.01
        X' = r*X*(1 - (X + Y)/K) - u*X - b*X*Y
        Y' = f*Y*(1 - (X + Y)/K) - v*Y + b*X*Y
        start X=50 Y=1"""),
    "bacteria that breed in water": ("I B", "b*(A/m)*e/(h*(g + m)*(d - r))", """
        A = 10; m = 0.01; b = 0.5; h = 1e4; g = 0.2; e = 10; r = 0.2; d = 0.5; K = 1e6
        S' = A - b*S*B/(h + B) - m*S
        I' = b*S*B/(h + B) - (g + m)*I
        B' = e*I + r*B*(1 - B/K) - d*B
        start S=1000 I=1"""),
    "carcasses": ("I C", "K*(b + c*a/d)/(a + r)", """
        r = 0.3; K = 50; b = 0.01; c = 0.02; a = 1; d = 0.5
        N = S + I
        S' = r*N - r*N*S/K - b*S*I - c*S*C
        I' = b*S*I + c*S*C - a*I - r*N*I/K
        C' = a*I - d*C
        start S=40 I=1"""),
    "worms with free larvae": ("P W", "l*b*K/((g + b*K)*(u + d + a))", """
        r = 0.5; K = 100; a = 0.01; l = 20; b = 0.01; g = 5; u = 0.5; d = 0.2; k = 0.5
        H' = r*H*(1 - H/K) - a*P
        P' = b*W*H - (u + d + a)*P - a*(k + 1)/k*P^2/H
        W' = l*P - g*W - b*W*H
        start H=80 P=10"""),
    "worm burden": ("P", "l*K/(H0 + K)/(u + a)", """
        title: Hosts and their parasites
        r = 0.5; K = 100; a = 0.01; l = 3; H0 = 50; u = 0.7; k = 0.5
        H' = r*H*(1 - H/K) - a*P
        P' = l*P*H/(H0 + H) - (u + a)*P - a*(k + 1)/k*P^2/H
        start H=80 P=10"""),
    "schistosomes and snails": ("w y", "a*b/(g*u)", """
        a = 5; b = 0.2; g = 0.3; u = 2
        w' = a*y - g*w
        y' = b*w*(1 - y) - u*y
        start w=1"""),
    "pairwise sir": ("SI", "tau*(n - 1)/(tau + g)", """
        tau = 0.3; g = 0.5; n = 5; z = (n - 1)/n
        S' = -tau*SI
        I' = tau*SI - g*I
        SS' = -2*tau*z*SS*SI/S
        SI' = tau*z*(SS*SI - SI^2)/S - (tau + g)*SI
        start S=1000 SS=5000 I=1e-9 SI=1e-9"""),
    "plants and whitefly": ("L D Z", "sqrt(k*K*s*q*A/c/((s + h)*(h + g)*c))", """
        r = 0.05; K = 0.5; k = 0.008; s = 0.1; h = 0.003; g = 0.003; A = 10; c = 0.12; q = 0.008
        X' = r*X*(1 - (X + L + D)/K) - k*X*Z
        L' = k*X*Z - (s + h)*L
        D' = s*L - (h + g)*D
        U' = A - q*U*D - c*U
        Z' = q*U*D - c*Z
        start X=0.4 U=50 Z=1"""),
    "calves and cows": ("Ic Ia", "b*(A/(g + m) + g*A/((g + m)*m))/(v + m)", """
        A = 10; g = 0.5; m = 0.2; b = 0.05; v = 1
        f = b*(Ic + Ia)
        Sc' = A - f*Sc - (g + m)*Sc
        Ic' = f*Sc - (g + m + v)*Ic
        Sa' = g*Sc - f*Sa - m*Sa
        Ia' = f*Sa + g*Ic - (m + v)*Ia
        start Sc=10 Sa=30 Ia=1"""),
    "host with young and crowding": ("y", "b*(f*g/m - g - u)/k*g/m/(m + v)", """
        f = 2; g = 0.5; u = 0.1; k = 0.01; m = 0.3; b = 0.01; v = 0.5
        j' = f*(x + y) - (g + u)*j - k*j^2
        x' = g*j - m*x - b*x*y
        y' = b*x*y - (m + v)*y
        start j=10 x=30 y=1"""),
    "a river": ("I1 I2", "max(b, h)/g", """
        b = 0.15; h = 0.4; c = 0.05; g = 0.1; w = 0.02
        S1 -> I1: b*S1*I1; I1 -> R1: g*I1; R1 -> S1: w*R1
        S2 -> I2: S2*(h*I2 + c*I1); I2 -> R2: g*I2; R2 -> S2: w*R2
        start S1=0.99 I1=0.01 S2=1"""),
    "spillover in proportions": ("x y", "max(b, h)/g", """
        b = 0.15; h = 0.4; c = 0.05; g = 0.1
        x' = b*x*(1 - x) - g*x
        y' = (h*y + c*x)*(1 - y) - g*y
        start x=0.01"""),
    "two logistic hosts": ("u2 v2", "(b*K + h*L)/g", """
        r = 1; K = 50; L = 20; b = 0.01; h = 0.02; g = 0.5
        u1' = r*u1*(1 - (u1 + u2)/K) - b*u1*(u2 + v2)
        u2' = b*u1*(u2 + v2) - g*u2
        v1' = r*v1*(1 - (v1 + v2)/L) - h*v1*(u2 + v2)
        v2' = h*v1*(u2 + v2) - g*v2
        start u1=30 v1=5 u2=1"""),
    "patches that are occupied": ("I", "b*(1 - e/c)/(e + v)", """
        c = 0.5; e = 0.1; b = 0.6; v = 0.1
        S' = c*S*(1 - S - I) - e*S - b*S*I
        I' = b*S*I - (e + v)*I
        start S=0.5 I=0.1"""),
    "vaccination by imitation": ("I", "b/(g + m)", """
        m = 0.01; b = 0.5; g = 0.1; k = 0.2; w = 500
        S' = m*(1 - x) - b*S*I - m*S
        I' = b*S*I - (g + m)*I
        x' = k*x*(1 - x)*(w*I - 1)
        start S=0.1 I=0.001 x=0.5"""),
    "awareness": ("I", "b*A/m/(g + m)", """
        A = 5; m = 0.01; b = 0.001; g = 0.2; l = 0.01; w = 0.1; k = 0.1; d = 0.05
        S' = A - b*S*I - l*S*M + w*U + g*I - m*S
        I' = b*S*I - (g + m)*I
        U' = l*S*M - (w + m)*U
        M' = k*I - d*M
        start S=400 I=1"""),
    "survival through incubation": ("I", "b*K*exp(-m*tau)/g", """
        r = 1; K = 100; b = 0.02; m = 0.1; tau = 2; g = 0.5
        S' = r*S*(1 - S/K) - b*S*I
        I' = exp(-m*tau)*b*S*I - g*I
        start S=50 I=1"""),
    "sick prey with no names, open": ("q2", "b*d/(e*a)/(u + c*r*(1 - d/(e*a*K))/a)", """
        r = 1; K = 100; b = 0.02; u = 0.3; a = 0.02; c = 0.05; e = 0.25; d = 0.2
        q1' = r*q1*(1 - (q1 + q2)/K) - b*q1*q2 - a*q1*q3
        q2' = b*q1*q2 - u*q2 - c*q2*q3
        q3' = e*(a*q1 + c*q2)*q3 - d*q3
        start q1=50 q2=2 q3=10"""),
    "superinfection with recovery that is a limit": ("x y", "sqrt(a*c/(r*g))", """
        a = 0.2; c = 0.1; r = 0.02; g = 0.1
        x' = a*y*(1 - x) - a*y*x/(exp(a*y/r) - 1)
        y' = c*x*(1 - y) - g*y
        start x=0.1 y=0.1"""),
    "ticks that feed to grow": ("Ni Hi", "sqrt(p*q*a*(B/(a*H + u))*a*H/(g*(a*H + u)))", """
        B = 100; a = 0.01; H = 20; u = 0.1; p = 0.5; q = 0.6; g = 0.2
        L' = B - a*H*L - u*L
        Ns' = a*L*(H - p*Hi) - a*H*Ns - u*Ns
        Ni' = p*a*L*Hi - a*H*Ni - u*Ni
        Hi' = q*a*Ni*(H - Hi) - g*Hi
        start L=100 Ni=1"""),
    "a population that grows": ("I", "beta/(g + a + b)", """
        b = 0.04; d = 0.01; beta = 0.5; g = 0.1; a = 0.05
        N = S + I + R
        S' = b*N - beta*S*I/N - d*S
        I' = beta*S*I/N - (g + a + d)*I
        R' = g*I - d*R
        start S=999 I=1"""),
    "a vaccinated population that grows": ("I", "beta*b/(b + v)/(g + b)", """
        b = 0.04; d = 0.01; beta = 0.5; g = 0.1; v = 0.02
        N = S + I + R
        S' = b*N - beta*S*I/N - (d + v)*S
        I' = beta*S*I/N - (g + d)*I
        R' = g*I + v*S - d*R
        start S=999 I=1"""),
    "recovery written as two flows": ("I", "b*1000/g", """
        b = 0.0005; g = 0.1
        S -> I: b*S*I
        I ->: g*I
        -> R: g*I
        start S=890 I=10 R=100"""),
    "predator with no loss in conversion, open": ("y", "2*0.6/(0.1 + 0.4)", """
        x' = x*(1 - x - y) - 2*x*y - x*z
        y' = 2*x*y - 0.1*y - y*z
        z' = x*z + y*z - 0.6*z
        start x=0.5 y=0.1 z=0.1"""),
    "pairwise sis": ("SI II", "tau*(n - 1)/g", """
        tau = 0.3; g = 0.5; n = 5; z = (n - 1)/n
        S' = g*I - tau*SI
        I' = tau*SI - g*I
        SI' = g*(II - SI) + tau*z*SI*(SS - SI)/S - tau*SI
        SS' = 2*g*SI - 2*tau*z*SS*SI/S
        II' = -2*g*II + 2*tau*z*SI^2/S + 2*tau*SI
        start S=990 I=10 SS=4900 SI=50"""),
    "prions": ("y z", "b*(l/d)*k/(a*(a + k))", """
        l = 100; d = 1; b = 0.01; a = 0.05; k = 0.02
        x' = l - d*x - b*x*y
        y' = k*z - a*y
        z' = b*x*y - (a + k)*z
        start x=100 y=1"""),
    "two sexes that mate": ("Im If", "sqrt(b*h)/(g + m)", """
        r = 1; k = 0.001; m = 0.1; b = 0.8; h = 0.5; g = 0.2
        M = Sm + Im; F = Sf + If; births = r*M*F/(M + F)*(1 - k*(M + F))
        Sm' = births - b*Sm*If/F + g*Im - m*Sm
        Im' = b*Sm*If/F - (g + m)*Im
        Sf' = births - h*Sf*Im/M + g*If - m*Sf
        If' = h*Sf*Im/M - (g + m)*If
        start Sm=100 Sf=100 Im=1"""),
}
