"""Known laws, and rows drawn from them."""

import numpy as np
import pandas as pd

from benchmarks.data import data_path

# Textbook laws of engineering, chemistry and biology, with typical constants and ranges.
ENGINEERING = """
Hazen-Williams; 10.67*L*Q**1.852/(C**1.852*d**4.87); L:10:1000 Q:0.01:0.2 C:80:150 d:0.2:0.6
Dittus-Boelter; 0.023*Re**0.8*Pr**0.4; Re:1e4:1e5 Pr:0.7:100
Manning; R**(2/3)*sqrt(S)/n; R:0.1:3 S:0.0005:0.02 n:0.01:0.05
Ranz-Marshall; 2 + 0.6*sqrt(Re)*Pr**(1/3); Re:1:200 Pr:0.6:10
Arrhenius; A*exp(-E/(8.314*T)); A:1e6:1e7 E:4e4:6e4 T:300:500
modified Arrhenius; 3.2e4*T**1.5*exp(-4200/T); T:300:1200
Antoine; 10**(8.07131 - 1730.63/(233.426 + T)); T:1:100
Magnus; 6.112*exp(17.62*T/(243.12 + T)); T:-40:50
Michaelis-Menten; V*S/(K + S); V:1:10 S:0.1:20 K:0.5:5
competitive inhibition; 12*S/(2.5*(1 + I/0.8) + S); S:0.1:20 I:0:4
Haldane; 0.9*S/(2 + S + S**2/30); S:0.1:80
Hill; 100*c**2.7/(3.5**2.7 + c**2.7); c:0.1:12
Langmuir-Hinshelwood; 4*a*b/(1 + 2*a + 0.5*b)**2; a:0.1:5 b:0.1:5
logistic growth; K/(1 + 20*exp(-r*t)); K:50:200 r:0.3:1 t:0:12
Gompertz; 80*exp(-5*exp(-0.4*t)); t:0:15
Newton cooling; Ta + (T0 - Ta)*exp(-k*t); Ta:10:30 T0:60:100 k:0.05:0.3 t:0:20
RC charging; V*(1 - exp(-t/(R*C))); V:3:12 t:0.001:0.05 R:1e3:1e4 C:1e-6:1e-5
damped oscillator; A*exp(-0.3*t)*cos(2.5*t); A:1:5 t:0:8
RLC impedance; sqrt(R**2 + (w*L - 1/(w*C))**2); R:10:100 w:500:2000 L:0.02:0.1 C:1e-5:5e-5
low-pass gain; 1/sqrt(1 + (w*R*C)**2); w:100:5000 R:500:2000 C:2e-7:2e-6
diode; 1e-12*(exp(11604.5*V/(1.5*T)) - 1); V:0.3:0.6 T:280:350
van der Waals; 0.08314*T/(V - 0.0427) - 3.64/V**2; T:300:600 V:0.2:2
Sutherland; 1.458e-6*T**1.5/(T + 110.4); T:150:1200
Ergun; 150*mu*u*(1 - e)**2/(e**3*d**2) + 1750*u**2*(1 - e)/(e**3*d); mu:1e-3:5e-3 u:0.005:0.05 e:0.35:0.6 d:1e-3:5e-3
Swamee-Jain; 1.325/log(r/3.7 + 5.74/Re**0.9)**2; r:1e-5:1e-2 Re:5e3:1e6
Schiller-Naumann; 24/Re*(1 + 0.15*Re**0.687); Re:1:800
radiation; 5.67e-8*e*A*(T1**4 - T2**4); e:0.1:1 A:0.5:5 T1:400:900 T2:250:350
pipe conduction; 2*pi*k*L*dT/log(r2/r1); k:0.1:50 L:1:10 dT:10:100 r1:0.02:0.05 r2:0.07:0.2
overall transfer; 1/(1/h1 + t/k + 1/h2); h1:100:1000 h2:100:1000 t:0.002:0.02 k:1:20
Bernoulli; p + rho*v**2/2 + 9.81*rho*h; p:1e4:1e5 rho:700:1200 v:0:10 h:-5:5
projectile; v**2*sin(2*a)/9.81; v:5:50 a:0.1:1.4
rocket; ve*log(m0/m1) - 9.81*t; ve:2000:4500 m0:5e4:2e5 m1:5e3:2e4 t:60:300
cantilever; F*L**3/(3*E*I); F:100:5000 L:0.5:4 E:7e10:2e11 I:1e-6:1e-4
von Mises; sqrt(s**2 + 3*t**2); s:-200:200 t:-100:100
Hall-Petch; 70 + 0.74/sqrt(d); d:1e-6:1e-4
Ramberg-Osgood; s/2e5 + (s/900)**6.5; s:10:500
Lennard-Jones; 4*e*((s/r)**12 - (s/r)**6); e:0.5:2 s:0.95:1.05 r:1:2.5
Nernst; E0 - 8.617e-5*T*log(Q)/z; E0:0.2:1.2 T:273:350 Q:0.01:100 z:1:3
Shannon; B*log(1 + S/N)/log(2); B:1e3:1e4 S:1:20 N:0.5:4
wind chill; 13.12 + 0.6215*T - 11.37*v**0.16 + 0.3965*T*v**0.16; T:-30:10 v:5:80
barometric; 101325*(1 - 2.25577e-5*h)**5.25588; h:0:11000
compound interest; P*(1 + r)**n; P:100:1000 r:0.01:0.1 n:1:30
"""  # noqa: E501
# Curves as a laboratory measures them: the number of constants, the law, and the settings of its
# input, as first:last:count. A leading "*" spaces them by a constant factor.
LABORATORY = """
saturation; 2; 212*x/(0.064 + x); *0.02:1.1:12
binding on a baseline; 3; 0.3 + 2.4*x/(15 + x); *1:300:20
Hill; 3; 96*x**2.4/(41 + x**2.4); *0.5:40:20
dose and response; 4; 8 + 85/(1 + (x/2.7)**1.3); *0.03:300:24
substrate inhibition; 3; 9.3*x/(2.2 + x + x**2/27); *0.2:120:24
logistic growth; 3; 72/(1 + 14*exp(-0.067*x)); 5:90:12
melting curve; 4; 0.2 + 0.9/(1 + exp((58 - x)/3.1)); 30:85:40
Gompertz; 3; 83*exp(-5.2*exp(-0.43*x)); 0:15:30
Arrhenius; 2; 3.7e7*exp(-6200/x); 280:420:15
decay; 2; 830*exp(-0.21*x); 0:20:15
cooling; 3; 21.5 + 68*exp(-0.083*x); 0:45:16
charging; 2; 4.8*(1 - exp(-x/2.3)); 0.25:10:14
two decays; 4; 63*exp(-1.9*x) + 27*exp(-0.17*x); 0:12:60
absorption and elimination; 3; 14*(exp(-0.12*x) - exp(-1.3*x)); *0.15:24:24
rise and fall; 2; 7.3*x*exp(-0.41*x); 0.3:14:20
second order; 2; 1/(0.37 + 0.052*x); 0:60:13
stretched decay; 3; 5.4*exp(-0.6*x**0.62); *0.02:20:40
allometry; 2; 68*x**0.74; *0.5:40:15
calibration line; 2; 0.83 + 1.7*x; 0:10:11
stopping distance; 2; 0.27*x + 0.0061*x**2; 10:130:13
logarithm; 2; 3.1 + 1.4*log(x); *0.5:200:15
Gaussian peak; 3; 3.7*exp(-(x - 452)**2/38); 430:475:40
Lorentzian peak; 3; 5.3/((x - 6.2)**2 + 0.7); 0:12:50
low-pass gain; 2; 9.4/sqrt(1 + (x/130)**2); *10:3000:25
seasons; 4; 11 + 7.4*sin(0.5236*x - 2.1); 1:120:120
fast cycle; 3; 2.3*sin(2.37*x + 0.8); 0:199:200
ringing; 4; 3.2*exp(-0.23*x)*cos(9.1*x + 0.6); 0:12:150
cycle on a trend; 5; 31 + 0.13*x + 2.9*sin(0.5236*x + 0.7); 1:180:180
two cycles; 6; 2.1*sin(0.9*x + 0.4) + 1.2*sin(0.23*x + 2); 0:150:151
growth over years; 2; 4.2*exp(0.071*(x - 1975)); 1975:2020:46
adoption over years; 3; 87/(1 + exp(-0.34*(x - 2004))); 1990:2022:33
kink; 3; 1.3 + 0.8*abs(x - 3.7); 0:10:30
"""
# Two test functions for surrogates: the flow through a borehole, and the midpoint voltage of an
# output transformerless (OTL) push-pull circuit.
SIMULATORS = [
    (
        "borehole",
        "2*pi*Tu*(Hu - Hl)/(log(r/rw)*(1 + 2*L*Tu/(log(r/rw)*rw**2*Kw) + Tu/Tl))",
        "rw:0.05:0.15 r:100:50000 Tu:63070:115600 Hu:990:1110 Tl:63.1:116 Hl:700:820 "
        "L:1120:1680 Kw:9855:12045",
    ),
    (
        "OTL circuit",
        "((12*Rb2/(Rb1 + Rb2) + 0.74 + 0.74*Rf/Rc1)*B*(Rc2 + 9) + 11.35*Rf)/(B*(Rc2 + 9) + Rf)",
        "Rb1:50:150 Rb2:25:70 Rf:0.5:3 Rc1:1.2:2.5 Rc2:0.25:1.2 B:50:300",
    ),
]
_FUNCTIONS = ["exp", "log", "sqrt", "sin", "cos", "tanh", "arcsin", "pi"]
_NAMES = {name: getattr(np, name) for name in _FUNCTIONS}


def feynman_laws():
    """Return the name, the formula and the ranges of each of the 100 Feynman laws."""
    return pd.read_csv(data_path("laws", "feynman.csv")).to_numpy().tolist()


def engineering_laws():
    return [line.split("; ") for line in ENGINEERING.strip().splitlines()]


def draw(formula, ranges, n_rows, rng, n_idle=0):
    """Return a frame of inputs, uniform in their ranges, and the law's values."""
    limits = [entry.split(":") for entry in ranges.split()]
    limits += [(f"idle{k}", 1, 5) for k in range(n_idle)]
    columns = {name: rng.uniform(float(low), float(high), n_rows) for name, low, high in limits}
    return pd.DataFrame(columns), eval(formula, _NAMES | columns)


def laboratory_laws():
    """Yield each law's name, its number of constants, its inputs and its values."""
    for line in LABORATORY.strip().splitlines():
        name, n_constants, formula, settings = line.split("; ")
        first, last, count = map(float, settings.lstrip("*").split(":"))
        x = (np.geomspace if settings[0] == "*" else np.linspace)(first, last, int(count))
        yield name, int(n_constants), pd.DataFrame({"x": x}), eval(formula, _NAMES | {"x": x})
