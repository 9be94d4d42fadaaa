"""Two small tasks for the value-function learner."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from econ.control import Trajectory


class Walk:
    """A random walk on 0..50. It pays 1 for each step in 10..14 and 5 for leaving at the top."""

    bounds, discount, top = ([0], [50]), 0.95, 50
    moves = (-2, -1, 1, 2, 3)

    def step(self, states, moves):
        after = np.clip(states + moves, 0, self.top)
        return after, 1.0 * (abs(after - 12) <= 2) + 5.0 * (after == self.top)

    def exact(self):
        """Solve Bellman's equation for the states 0..49."""
        states = np.arange(self.top)
        chances, rewards = np.zeros((self.top, self.top + 1)), np.zeros(self.top)
        for move in self.moves:
            after, reward = self.step(states, move)
            chances[states, after] += 1 / len(self.moves)
            rewards += reward / len(self.moves)
        return np.linalg.solve(np.eye(self.top) - self.discount * chances[:, :-1], rewards)

    def trajectories(self, count, length, rng):
        for start in rng.integers(self.top, size=count):
            states, rewards = [start], []
            while len(rewards) < length and states[-1] != self.top:
                after, reward = self.step(states[-1], rng.choice(self.moves))
                states.append(after)
                rewards.append(reward)
            yield Trajectory(np.array(states)[:, None], rewards, states[-1] == self.top)


class Pendulum:
    """Swing a pendulum up and hold it, with a motor too weak to lift it. A step pays its height."""

    bounds, discount = ([-np.pi, -8], [np.pi, 8]), 0.95
    torques = np.array([-3.0, 0.0, 3.0])

    def step(self, states):
        """Return the next state and the reward of each torque."""
        angle, speed = states[:, :1], states[:, 1:]
        speed = np.clip(speed + 0.1 * (10 * np.sin(angle) + self.torques), -8, 8)
        angle = (angle + 0.1 * speed + np.pi) % (2 * np.pi) - np.pi
        return np.stack([angle, speed], axis=-1), np.cos(angle)

    def run(self, value, starts, length):
        """Follow the greedy policy of `value`; return the states and the rewards of each start."""
        states, rewards, each = [starts], [], np.arange(len(starts))
        for _ in range(length):
            after, reward = self.step(states[-1])
            worth = reward + self.discount * value(after.reshape(-1, 2)).reshape(reward.shape)
            states.append(after[each, worth.argmax(axis=1)])
            rewards.append(reward[each, worth.argmax(axis=1)])
        return np.stack(states, axis=1), np.stack(rewards, axis=1)

    def score(self, value):
        """Return the mean height over 100 steps from 200 fixed starts."""
        starts = np.random.default_rng(12345).uniform(*self.bounds, (200, 2))
        return self.run(value, starts, 100)[1].mean()

    def by_value_iteration(self, points=101):
        """Return the optimal values, as interpolated on a grid."""
        axes = [np.linspace(low, high, points) for low, high in zip(*self.bounds, strict=True)]
        after, reward = self.step(np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 2))
        table = np.zeros((points, points))
        for _ in range(150):
            value = RegularGridInterpolator(axes, table)
            table = (reward + self.discount * value(after)).max(axis=1).reshape(points, points)
        return value
