"""The paper's equations in plain NumPy: dense, slow, and independent of the product's code."""

import numpy as np


def dense(reservoir):
    inputs = np.zeros((reservoir.nodes, reservoir.dimension))
    inputs[np.arange(reservoir.nodes)[:, None], reservoir.input_index] = reservoir.input_weights
    return reservoir.adjacency.toarray(), inputs, reservoir.bias, reservoir.leak_rate


def drive(reservoir, inputs, state=None):
    a, b, c, leak = dense(reservoir)
    state = np.zeros(reservoir.nodes) if state is None else state
    states = []
    for u in inputs:
        state = (1 - leak) * state + leak * np.tanh(a @ state + b @ u + c)
        states.append(state)
    return np.array(states)


def features(inputs, states):
    return np.concatenate([np.ones((*inputs.shape[:-1], 1)), inputs, states, states**2], axis=-1)


def moments(reservoir, inputs, targets, sync_steps):
    s = features(inputs, drive(reservoir, inputs))[sync_steps:]
    return s.T @ s / len(s), targets[sync_steps:].T @ s / len(s)


def input_jacobian(reservoir, inputs, states, j, k):
    """∂s_j/∂u_k, (features, M), for 1 ≤ k ≤ j."""
    a, b, c, leak = dense(reservoir)

    def slope(t):
        return leak / np.cosh(a @ states[t - 1] + b @ inputs[t] + c)[:, None] ** 2

    change = slope(k) * b
    for t in range(k + 1, j + 1):
        change = slope(t) * (a @ change) + (1 - leak) * change
    direct = np.eye(reservoir.dimension) * (j == k)
    return np.vstack([np.zeros((1, len(direct))), direct, change, 2 * states[j][:, None] * change])


def lmnt(reservoir, inputs, states, steps, samples):
    total = 0
    for j in samples:
        for k in range(j - steps + 1, j + 1):
            jacobian = input_jacobian(reservoir, inputs, states, j, k)
            total = total + jacobian @ jacobian.T
    return total / len(samples)


def closed_loop(reservoir, readout, states, inputs, steps):
    """(steps, runs, M)."""
    _, b, c, leak = dense(reservoir)
    out = np.empty((steps, *inputs.shape))
    with np.errstate(all="ignore"):
        for step in range(steps):
            inputs = out[step] = features(inputs, states) @ readout.T
            argument = (reservoir.adjacency @ states.T).T + inputs @ b.T + c
            states = (1 - leak) * states + leak * np.tanh(argument)
    return out


def valid_steps(outputs, truth, threshold):
    """Both are (steps, runs, M)."""
    with np.errstate(all="ignore"):
        within = np.linalg.norm(outputs - truth, axis=-1) <= threshold
    return np.cumprod(within, axis=0).sum(axis=0)


def ks_step(states, length, dt):
    return ks_map(states.shape[-1], length, dt)(states)


def ks_map(size, length, dt):
    k = 2 * np.pi * np.arange(size // 2 + 1) / length
    linear = dt * (k**2 - k**4)
    derivative = 1j * k
    if size % 2 == 0:
        derivative[-1] = 0
    z = linear[:, None] + np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64)

    def phi(order, z):
        value = np.exp(z)
        for n, factorial in zip(range(order), (1, 1, 2), strict=False):
            value = value - z**n / factorial
        return (value / z**order).mean(axis=1).real

    def nonlinear(v):
        return -0.5 * derivative * np.fft.rfft(np.fft.irfft(v, size) ** 2)

    half, q = np.exp(linear / 2), dt / 2 * phi(1, z / 2)
    p1, p2, p3 = phi(1, z), phi(2, z), phi(3, z)
    whole, first, middle, last = np.exp(linear), p1 - 3 * p2 + 4 * p3, 2 * p2 - 4 * p3, 4 * p3 - p2

    def step(states):
        v = np.fft.rfft(states)
        nv, halved = -0.5 * derivative * np.fft.rfft(states**2), half * v
        a = halved + q * nv
        na = nonlinear(a)
        nb = nonlinear(halved + q * na)
        nc = nonlinear(half * a + q * (2 * nb - nv))
        change = dt * first * nv + dt * middle * (na + nb) + dt * last * nc
        return np.fft.irfft(whole * v + change, size)

    return step


def map_errors(step, training, before, outputs):
    previous = np.concatenate([before[None], outputs[:-1]])
    with np.errstate(all="ignore"):
        expected = (
            step(previous * training.scaling.scale + training.scaling.mean) - training.scaling.mean
        ) / training.scaling.scale
        errors = np.linalg.norm(outputs - expected, axis=-1) / training.mean_step
    return np.where(np.isnan(errors), np.inf, errors)
