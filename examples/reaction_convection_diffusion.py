"""Tune a PI controller for a tubular reactor, on the exact transfer function of its PDE.

This is the first study of Apkarian, Noll and Ravanbod, "Non-smooth optimization for robust
control of infinite-dimensional systems". Time is in minutes. The best PI has the norm 13.325;
the one printed in the paper (kp = 713, ki = 9.93e-5) has 3568 on the paper's printed data.
"""

from pathlib import Path

import control as ct
import numpy as np
from matplotlib.figure import Figure

import control_infdim as ci

G = ci.plants.reaction_convection_diffusion()
We = ct.tf([1e-5, 5], [1, 0.25])
Wn = ct.tf([0.00125, 0.00035, 0.00005], [0.000025, 0.007, 1])

# From reference and noise (r, n) to (We e, 0.1 u), with e = r - G u - Wn n and u = K e.
P = ci.augw(G, We, 0.1) * ct.combine_tf([[1, -Wn, 0], [0, 0, 1]])
K, CL, gamma, info = ci.hinfstruct_fr(P, ci.TunablePID("pi"), barrier=0.2)
print(info)


def gain(omega):
    """The largest singular value of the closed loop at each frequency."""
    return np.linalg.norm(CL(1j * omega), 2, axis=(0, 1))


low, high = 1e-3, 1e5
omega = np.geomspace(low, high, 1500)
nodes = info.omega[(info.omega >= low) & (info.omega <= high)]
peak = np.clip(info.peak_frequency, low, high)  # a peak at 0 or infinity goes on the edge

figure = Figure(figsize=(8, 4.5), layout="constrained")
axes = figure.subplots()
axes.semilogx(omega, gain(omega), label="closed loop")
axes.plot(nodes, gain(nodes), "k.", markersize=3, label="grid nodes")
axes.plot(peak, gamma, "C1o", clip_on=False, label=f"peak {gamma:.4f}")
axes.axhline(info.gamma_upper, color="C3", linestyle="--", label=f"bound {info.gamma_upper:.4f}")
axes.set(
    title="PI control of a reaction-convection-diffusion equation",
    xlabel="Frequency [rad/min]",
    ylabel="Largest singular value",
    xlim=(low, high),
    ylim=(0, 1.1 * gamma),
)
axes.grid(alpha=0.3)
axes.legend()

path = Path("figures", "reaction_convection_diffusion.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=150)
print(f"Saved {path}")
