# Simulation settings of your own, for the `simulation` target.
simulation:
  repetitions: 20
  methods: [lasso, nsi, adaptive_nsi]
  settings:
    - {"n": 150, p: 300, q: 40, rho: 0.3, nonzero: 5, beta: 1, gamma: 0.5, noise: 2}
    - {"n": 100, p: 50, q: 50, random_gamma: true}
