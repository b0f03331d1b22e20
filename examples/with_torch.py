"""Collision-free inverse kinematics in PyTorch, for many targets and many starts in one batch."""

import numpy as np
import torch
from _workcell import START, draw, workcell

from sosgeom.autodiff import torch as sgt

CLEARANCE, SELF_CLEARANCE = 0.02, 0.002
STARTS, STEPS = 4, 200


def solve(robot, scene, targets):
    """(targets, starts, joints) configurations, and how far each leaves the tool from its target."""
    low, high = torch.tensor(robot.joint_ranges).T
    noise = torch.randn(len(targets), STARTS, len(START), generator=torch.Generator().manual_seed(0))
    q = (torch.tensor(START) + 0.4 * noise).clamp(low, high).requires_grad_()
    optimiser = torch.optim.Adam([q], lr=0.08, betas=(0.8, 0.9))
    schedule = torch.optim.lr_scheduler.ExponentialLR(optimiser, 0.975)

    def misses():
        return (sgt.link_pose(robot, q, "tool")[..., :3, 3] - targets[:, None]).norm(dim=-1)

    for _ in range(STEPS):
        near_scene = (CLEARANCE - sgt.scene_distances(robot, q, scene)).relu()
        near_itself = (SELF_CLEARANCE - sgt.self_distances(robot, q)).relu()
        optimiser.zero_grad()
        (misses().square().sum() + near_scene.square().sum() + near_itself.square().sum()).backward()
        optimiser.step()
        schedule.step()
        with torch.no_grad():
            q.clamp_(low, high)
    return q.detach().numpy(), misses().detach().numpy()


def main():
    robot, scene = workcell()
    angles = np.linspace(0.5 * np.pi, 1.5 * np.pi, 12)
    targets = np.column_stack([0.55 + 0.17 * np.cos(angles), 0.22 * np.sin(angles), np.full(12, 0.3)])
    q, misses = solve(robot, scene, torch.tensor(targets))

    # A penalty proves nothing, so each answer is checked.
    misses[robot.collides(q.reshape(-1, q.shape[-1]), scene).reshape(misses.shape)] = np.inf
    best, solved = q[np.arange(len(q)), misses.argmin(axis=1)], misses.min(axis=1) < 1e-3
    print(f"{solved.sum()} of {len(targets)} targets are reached to 1 mm, with no collision")
    assert solved.all()
    draw("with_torch", "Two of twelve collision-free solutions", robot, scene, best[[0, -1]], targets)


if __name__ == "__main__":
    main()
