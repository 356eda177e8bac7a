"""Robot pushing (Wang, Gehring, Kohli and Jegelka, 2018), and linear policies for MuJoCo."""

from __future__ import annotations

import importlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.base import Array, CubeFunction, cube_problem
from benchmarks.problems.data import UnavailableError

# For each hand: start x, y; velocity x, y; duration; start angle. Then the two spins.
_PUSH_LOW = np.array([-5, -5, -10, -10, 2, 0] * 2 + [-5, -5])
_PUSH_HIGH = np.array([5, 5, 10, 10, 30, 2 * np.pi] * 2 + [5, 5])
_STARTS, _GOALS = np.array([(0, 2), (0, -2)]), np.array([(4, 3.5), (-4, 3.5)])
_DRIVE, _SETTLING_STEPS = 30, 100
_EPISODES = 3


def _extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UnavailableError(f'{module} is missing: pip install ".[{extra}]"') from error


def _final_positions(box2d: Any, hands: Array, spins: Array) -> Array:
    world = box2d.b2World(gravity=(0, 0), doSleep=True)
    table = world.CreateStaticBody(shapes=box2d.b2PolygonShape(box=(500, 500)))

    def add(shape: Any, position: list[float], angle: float, is_hand: bool) -> Any:
        body = world.CreateDynamicBody(position=position, angle=angle)
        density, friction, force = (0.1, 0.1, 2) if is_hand else (0.05, 0.01, 5)
        body.CreateFixture(shape=shape, density=density, friction=friction)
        world.CreateFrictionJoint(bodyA=table, bodyB=body, maxForce=force, maxTorque=2)
        return body

    shapes = box2d.b2PolygonShape(box=(0.5, 0.5)), box2d.b2CircleShape(radius=1)
    objects = [add(s, at, 0, False) for s, at in zip(shapes, _STARTS.tolist(), strict=True)]
    driven = [
        (add(box2d.b2PolygonShape(box=(1, 0.3)), [x, y], angle, True), vx, vy, spin, int(10 * time))
        for (x, y, vx, vy, time, angle), spin in zip(hands.tolist(), spins.tolist(), strict=True)
    ]
    for step in range(max(hand[-1] for hand in driven) + _SETTLING_STEPS):
        for body, vx, vy, spin, n_steps in driven:
            if step < n_steps:
                gain, velocity = _DRIVE * body.mass, body.linearVelocity
                body.ApplyTorque(gain * (spin - body.angularVelocity), True)
                force = gain * (vx - velocity.x), gain * (vy - velocity.y)
                body.ApplyForce(force, body.position, True)
        world.Step(0.01, 10, 10)
    return np.array([tuple(body.position) for body in objects])


def push(seed: int, data_dir: Path, noise: float = 0.01) -> CubeFunction:
    box2d, rng = _extra("Box2D", "push"), np.random.default_rng([seed, 14])

    def remaining_distance(u: Array) -> float:
        x = _PUSH_LOW + u * (_PUSH_HIGH - _PUSH_LOW)
        hands = x[:12].reshape(2, 6)
        hands[:, 2:4] += noise * rng.normal(size=(2, 2))
        after, before = (
            np.linalg.norm(positions - _GOALS, axis=1).sum()
            for positions in (_final_positions(box2d, hands, x[12:]), _STARTS)
        )
        return float(after - before)

    return remaining_distance


def locomotion(task: str, seed: int, data_dir: Path) -> CubeFunction:
    """The observations' running statistics carry over from one evaluation to the next."""
    _extra("mujoco", "mujoco")
    environment = _extra("gymnasium", "mujoco").make(task, disable_env_checker=True)
    (size,) = environment.observation_space.shape
    mean, squares, count = np.zeros(size), np.zeros(size), 0

    def negative_reward(u: Array) -> float:
        nonlocal count
        policy, total = (2 * u - 1).reshape(-1, size), 0.0
        for _ in range(_EPISODES):
            observation, _ = environment.reset(seed=None if count else seed)
            ended = False
            while not ended:
                count += 1
                surprise = observation - mean
                mean[:] += surprise / count
                squares[:] += surprise * (observation - mean)
                spread = np.sqrt(squares / max(count - 1, 1))
                action = policy @ ((observation - mean) / (spread + 1e-6))
                observation, reward, terminated, truncated, _ = environment.step(action)
                total, ended = total + reward, terminated or truncated
        return -total / _EPISODES

    return negative_reward


PROBLEMS = [
    cube_problem("push", 14, 550, push),
    cube_problem("hopper", 33, 550, partial(locomotion, "Hopper-v4")),
    cube_problem("walker2d", 102, 550, partial(locomotion, "Walker2d-v4")),
]
