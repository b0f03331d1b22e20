"""sosgeom beside an existing Pinocchio model: Pinocchio moves the frames, and sosgeom gives the gradients."""

from pathlib import Path

import numpy as np
import pinocchio as pin

import sosgeom as sg

URDF = Path(__file__).resolve().parents[1] / "meshes" / "arm" / "arm.urdf"


def main():
    model = pin.buildModelFromUrdf(str(URDF), mimic=True)
    data = model.createData()
    robot = sg.Robot.from_urdf(URDF)
    lamp, lamp_pose = sg.Sphere(0.08), pin.SE3(np.eye(3), np.array([0.3, 0.1, 0.75]))

    # Pinocchio holds a continuous joint as (cos, sin). Its velocities are laid out as sosgeom's q is.
    q = np.array([0.2, 0.4, 0.9, 0.3, 0.5, 1.0, 0.01])
    q_pin = pin.integrate(model, pin.neutral(model), q)
    pin.computeJointJacobians(model, data, q_pin)
    pin.updateFramePlacements(model, data)
    for link, pose in robot.link_poses(q).items():
        assert np.allclose(pose, data.oMf[model.getFrameId(link)].homogeneous, atol=1e-12)

    # A fitted body takes Pinocchio's placements as they are, and its gradient is in a twist that
    # Pinocchio's LOCAL_WORLD_ALIGNED Jacobian produces.
    forearm = next(part for part in robot.parts if part.link == "forearm")
    link = model.frames[model.getFrameId("forearm")]
    placement = link.placement * pin.SE3(np.array(forearm.origin))
    found = sg.distance(forearm.body, lamp, data.oMi[link.parentJoint] * placement, lamp_pose, gradient=True)
    jacobian = pin.getFrameJacobian(model, data, link.parentJoint, placement, pin.LOCAL_WORLD_ALIGNED)
    slope = found.gradient_a @ jacobian
    print(f"forearm to lamp: {found.distance:.4f} m, with slope {slope.round(4)}")

    # The robot gives the same for every link in one call.
    scene = sg.Scene()
    scene.add("lamp", lamp, lamp_pose)
    gaps = robot.scene_distances(q, scene, jacobian=True)
    row = gaps.pairs.index(("forearm", "lamp"))
    assert np.isclose(gaps.distance[row], found.distance) and np.allclose(
        gaps.jacobian[row], slope, atol=1e-6
    )

    # A repulsive torque, added to what Pinocchio computes against gravity.
    push = 20 * np.maximum(0.15 - gaps.distance, 0) @ gaps.jacobian
    print("torque:", (pin.computeGeneralizedGravity(model, data, q_pin) + push).round(3))
    assert robot.scene_distances(q + 1e-3 * push, scene).distance.min() > gaps.distance.min()


if __name__ == "__main__":
    main()
