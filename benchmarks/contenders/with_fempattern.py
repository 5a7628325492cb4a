"""fempattern through its public interface, with all its checks."""

from shared import DT, MESH, STEPS, THREADS, finish, mark

import fempattern as fp

values = {
    "s": "10.12518514 + 1e-2*cos(12.765*pi*x)*sin(12*pi*y)",
    "a": "15.08345676 + 1e-5*cos(10*pi*x)*sin(16.786*pi*y)",
}
options = {"scheme": "sbdf1", "dt": DT, "end": STEPS * DT, "every": "never", "threads": THREADS}
model, mesh = fp.models.thomas(K=0.1), fp.read_domain(MESH)
# Loading the compiled code is to us what starting the program is to the peers.
fp.Simulation(model, fp.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), **options).step()
mark("meshed")
simulation = fp.Simulation(model, mesh, initial={"values": values}, **options)
simulation.step()  # assembles and factorises
mark("ready")
simulation.step(STEPS - 1)
finish(*simulation.nodes.T, simulation["s"])
