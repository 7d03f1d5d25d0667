"""A robot among upright cylinders in MuJoCo, with the errors of a real one.

It shares no code with peis. The robot's file gives its nominal shape, and the seed how it differs.
"""

import math
import os
from collections import deque
from typing import Any

os.environ.setdefault("MUJOCO_GL", "disable")

import mujoco
import numpy as np

TIMESTEP = 0.005
COMMAND_DELAY = 0.05
CYLINDER_RADIUS = 0.075
WHEEL_RADIUS = 0.098
WHEEL_ERROR = (0.01, 0.02)
GYRO_SCALE_ERROR = 0.005
GYRO_BIAS = math.radians(0.05)
GYRO_NOISE = math.radians(0.2)
MOUNT_ERROR = 0.005
MOUNT_ANGLE_ERROR = math.radians(2)
BEAMS = 720
FIELD = math.radians(270)
RANGE_NOISE = 0.01
LOST_BEAMS = 0.01

# Group 0 holds the cylinders, which are all that the lidar sees. The hull collides only with them,
# and the wheels and casters only with the floor.
MODEL = """
<mujoco>
  <option timestep="{timestep}" integrator="implicitfast" cone="elliptic"/>
  <default>
    <geom group="1" contype="1" conaffinity="1"/>
    <default class="solid"><geom contype="2" conaffinity="2"/></default>
    <default class="post"><geom type="cylinder" group="0" contype="0" conaffinity="2"/></default>
    <default class="caster">
      <geom type="sphere" size="0.03" mass="0.1" condim="1" priority="1"/>
    </default>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1" friction="1.2"/>
    {posts}
    <body name="robot" pos="{x} {y} {height}" euler="0 0 {degrees}">
      <freejoint/>
      <inertial pos="0 0 -0.07" mass="16" diaginertia="0.2 0.3 0.4"/>
      <geom name="hull" class="solid" {hull}/>
      <geom class="caster" pos="0.2 0 {caster}"/>
      <geom class="caster" pos="-0.2 0 {caster}"/>
      <body pos="0 {track} {left_height}">
        <joint name="left" axis="0 1 0" armature="0.01"/>
        <geom type="sphere" size="{left}" mass="0.5"/>
      </body>
      <body pos="0 -{track} {right_height}">
        <joint name="right" axis="0 1 0" armature="0.01"/>
        <geom type="sphere" size="{right}" mass="0.5"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <velocity joint="left" kv="8"/>
    <velocity joint="right" kv="8"/>
  </actuator>
</mujoco>
"""


def hull(robot: dict[str, Any]) -> str:
    """A round robot's disc, or the box around any other."""
    if "radius" in robot:
        return f'type="cylinder" size="{robot["radius"]} 0.05"'
    corners = np.array(robot["outline"])
    middle, half = (corners.max(0) + corners.min(0)) / 2, np.ptp(corners, axis=0) / 2
    return f'type="box" pos="{middle[0]} {middle[1]} 0" size="{half[0]} {half[1]} 0.05"'


class Simulation:
    def __init__(
        self,
        robot: dict[str, Any],
        cylinders: list[list[float]],
        start: tuple[float, float, float],
        seed: list[int],
    ) -> None:
        self.dice = dice = np.random.default_rng(seed)
        self.lidar, self.wheelbase = robot["lidar"], robot["wheelbase"]
        self.limits = np.array([robot["max_speed"], math.radians(robot["max_turn"])])
        self.ramps = np.array([robot["acceleration"], math.radians(robot["turn_acceleration"])])
        left, right = WHEEL_RADIUS * (1 + dice.uniform(*WHEEL_ERROR, 2) * dice.choice([-1, 1], 2))
        self.gyro_scale = 1 + dice.uniform(-GYRO_SCALE_ERROR, GYRO_SCALE_ERROR)
        self.gyro_bias = dice.uniform(-GYRO_BIAS, GYRO_BIAS)
        offset = dice.uniform(-MOUNT_ERROR, MOUNT_ERROR, 2)
        self.mount = np.array([self.lidar["x"], self.lidar["y"]]) + offset
        askew = dice.uniform(-MOUNT_ANGLE_ERROR, MOUNT_ANGLE_ERROR)
        facing = math.radians(self.lidar["heading"]) + askew
        self.bearings = facing + np.linspace(-FIELD / 2, FIELD / 2, BEAMS)

        post = '<geom class="post" pos="{} {} 0.5" size="{} 0.5"/>'
        text = MODEL.format(
            timestep=TIMESTEP,
            posts="".join(post.format(x, y, CYLINDER_RADIUS) for x, y in cylinders),
            x=start[0],
            y=start[1],
            degrees=math.degrees(start[2]),
            height=WHEEL_RADIUS,
            hull=hull(robot),
            # A millimetre above the floor, so that the wheels bear the weight.
            caster=0.031 - WHEEL_RADIUS,
            track=self.wheelbase / 2,
            left=left,
            right=right,
            left_height=left - WHEEL_RADIUS,
            right_height=right - WHEEL_RADIUS,
        )
        self.model = mujoco.MjModel.from_xml_string(text)
        self.data = mujoco.MjData(self.model)
        mujoco.mj_forward(self.model, self.data)
        self.hull = self.model.geom("hull").id
        self.commands = deque([np.zeros(2)] * round(COMMAND_DELAY / TIMESTEP))
        self.held = np.zeros(2)
        self.odometry = [0.0, 0.0, 0.0]
        self.measured = (0.0, 0.0)
        self.has_touched = False

    def pose(self) -> tuple[float, float, float]:
        """The ground truth."""
        x, y, _, w, i, j, k = self.data.qpos[:7]
        return x, y, math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))

    def drive(self, forward: float, turn: float, seconds: float) -> None:
        """Gives a command, and lets time pass. The base ramps its speeds within the limits."""
        command = np.clip([forward, turn], -self.limits, self.limits)
        heading, wheels = self.pose()[2], self.data.qpos[7:9].sum()
        most = self.ramps * TIMESTEP
        for _ in range(round(seconds / TIMESTEP)):
            self.commands.append(command)
            self.held += np.minimum(np.maximum(self.commands.popleft() - self.held, -most), most)
            ahead, aside = self.held[0], self.held[1] * self.wheelbase / 2
            self.data.ctrl[:] = (ahead - aside) / WHEEL_RADIUS, (ahead + aside) / WHEEL_RADIUS
            mujoco.mj_step(self.model, self.data)
            self.has_touched |= self.hull in self.data.contact.geom

        gyro_error = self.gyro_bias + self.dice.normal(0, GYRO_NOISE)
        turned = math.remainder(self.pose()[2] - heading, math.tau) * self.gyro_scale
        turned += gyro_error * seconds
        rolled = (self.data.qpos[7:9].sum() - wheels) / 2 * WHEEL_RADIUS
        x, y, theta = self.odometry
        middle = theta + turned / 2
        self.odometry = [
            x + rolled * math.cos(middle),
            y + rolled * math.sin(middle),
            math.remainder(theta + turned, math.tau),
        ]
        self.measured = (rolled / seconds, turned / seconds)

    def odometry_message(self) -> dict[str, Any]:
        return {
            "pose": dict(zip(("x", "y", "theta"), self.odometry, strict=True)),
            "velocity": dict(zip(("forward", "turn"), self.measured, strict=True)),
        }

    def scan_message(self) -> dict[str, Any]:
        x, y, theta = self.pose()
        (ahead, aside), cos, sin = self.mount, math.cos(theta), math.sin(theta)
        origin = np.array([x + ahead * cos - aside * sin, y + ahead * sin + aside * cos, 0.3])
        angles = theta + self.bearings
        rays = np.stack([np.cos(angles), np.sin(angles), np.zeros(BEAMS)], axis=1)
        ranges = np.zeros(BEAMS)
        mujoco.mj_multiRay(
            m=self.model,
            d=self.data,
            pnt=origin,
            vec=rays.ravel(),
            geomgroup=np.array([1, 0, 0, 0, 0, 0], np.uint8),
            flg_static=True,
            bodyexclude=-1,
            geomid=np.zeros(BEAMS, np.int32),
            dist=ranges,
            normal=None,
            nray=BEAMS,
            cutoff=self.lidar["max"],
        )
        echoes = (ranges >= 0) & (ranges < self.lidar["max"])
        echoes &= self.dice.random(BEAMS) >= LOST_BEAMS
        ranges = (ranges + self.dice.normal(0, RANGE_NOISE, BEAMS)).round(3)
        return {
            "first": -FIELD / 2,
            "step": FIELD / (BEAMS - 1),
            "ranges": [
                it if echo else None for it, echo in zip(ranges.tolist(), echoes, strict=True)
            ],
        }
