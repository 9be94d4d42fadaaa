"""Learn to swing up a pendulum whose motor is too weak to lift it. The terms level off."""

import numpy as np

from econ.control import Trajectory, ValueFunction

BOUNDS = [-np.pi, -8], [np.pi, 8]  # the angle from upright, and the speed
TORQUES = np.array([-3.0, 0.0, 3.0])
rng = np.random.default_rng(0)
values = ValueFunction(BOUNDS, discount=0.95, random_state=0)


def run(starts, n_steps):
    """From each start, always take the torque that looks best. A step pays the height."""
    states, rewards, each = [starts], [], np.arange(len(starts))
    for _ in range(n_steps):
        angle, speed = states[-1][:, :1], states[-1][:, 1:]
        speed = np.clip(speed + 0.1 * (10 * np.sin(angle) + TORQUES), -8, 8)
        angle = (angle + 0.1 * speed + np.pi) % (2 * np.pi) - np.pi
        after, height = np.stack([angle, speed], axis=-1), np.cos(angle)
        ahead = values.predict(after.reshape(-1, 2)).reshape(height.shape)
        best = (height + values.discount * ahead).argmax(axis=1)
        states.append(after[each, best])
        rewards.append(height[each, best])
    return np.stack(states, axis=1), np.stack(rewards, axis=1)


tests = rng.uniform(*BOUNDS, (100, 2))
print("updates  terms  mean height (1 is upright)")
print(f"{0:7}  {0:5}  {run(tests, 100)[1].mean():.2f}")
for update in range(1, 41):
    states, rewards = run(rng.uniform(*BOUNDS, (100, 2)), 10)
    values.partial_fit(map(Trajectory, states, rewards))
    if update % 5 == 0:
        print(f"{update:7}  {values.n_terms_:5}  {run(tests, 100)[1].mean():.2f}")
