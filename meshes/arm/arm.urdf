<?xml version="1.0"?>
<!-- A six-axis arm with a parallel gripper, in metres. make_meshes.py writes its meshes. -->
<robot name="arm">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="3"/>
      <inertia ixx="0.012" iyy="0.012" izz="0.006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><mesh filename="package://arm/meshes/base.stl"/></geometry>
    </visual>
    <collision>
      <geometry><mesh filename="package://arm/meshes/base.stl"/></geometry>
    </collision>
  </link>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 0.07"/>
      <mass value="2"/>
      <inertia ixx="0.008" iyy="0.008" izz="0.004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><mesh filename="package://arm/meshes/shoulder.stl"/></geometry>
    </visual>
    <collision>
      <geometry><mesh filename="package://arm/meshes/shoulder.stl"/></geometry>
    </collision>
  </link>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.17"/>
      <mass value="2"/>
      <inertia ixx="0.008" iyy="0.008" izz="0.004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><mesh filename="package://arm/meshes/upper_arm.stl"/></geometry>
    </visual>
    <collision>
      <geometry><mesh filename="package://arm/meshes/upper_arm.stl"/></geometry>
    </collision>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.08"/>
      <mass value="1"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><mesh filename="package://arm/meshes/forearm.stl"/></geometry>
    </visual>
    <collision>
      <geometry><mesh filename="package://arm/meshes/forearm.stl"/></geometry>
    </collision>
  </link>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0.06"/>
      <mass value="0.5"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><mesh filename="package://arm/meshes/wrist.stl"/></geometry>
    </visual>
    <collision>
      <geometry><mesh filename="package://arm/meshes/wrist.stl"/></geometry>
    </collision>
  </link>
  <link name="flange">
    <inertial>
      <origin xyz="0 0 0.04"/>
      <mass value="0.2"/>
      <inertia ixx="0.0008" iyy="0.0008" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.045"/>
      <geometry><cylinder radius="0.025" length="0.05"/></geometry>
    </visual>
    <collision>
      <origin xyz="0 0 0.045"/>
      <geometry><cylinder radius="0.025" length="0.05"/></geometry>
    </collision>
  </link>
  <link name="hand">
    <inertial>
      <origin xyz="0 0 0.025"/>
      <mass value="0.3"/>
      <inertia ixx="0.0012" iyy="0.0012" izz="0.0006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.0085"/>
      <geometry><cylinder radius="0.03" length="0.015"/></geometry>
    </visual>
    <visual>
      <origin xyz="0 0 0.03"/>
      <geometry><box size="0.04 0.11 0.03"/></geometry>
    </visual>
    <collision>
      <origin xyz="0 0 0.0085"/>
      <geometry><cylinder radius="0.03" length="0.015"/></geometry>
    </collision>
    <collision>
      <origin xyz="0 0 0.03"/>
      <geometry><box size="0.04 0.11 0.03"/></geometry>
    </collision>
  </link>
  <link name="left_finger">
    <inertial>
      <origin xyz="0 0 0.025"/>
      <mass value="0.03"/>
      <inertia ixx="0.00012" iyy="0.00012" izz="6e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><mesh filename="package://arm/meshes/finger.stl" scale="0.001 0.001 0.001"/></geometry>
    </visual>
    <collision>
      <geometry><mesh filename="package://arm/meshes/finger.stl" scale="0.001 0.001 0.001"/></geometry>
    </collision>
  </link>
  <link name="right_finger">
    <inertial>
      <origin xyz="0 0 0.025"/>
      <mass value="0.03"/>
      <inertia ixx="0.00012" iyy="0.00012" izz="6e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry><mesh filename="package://arm/meshes/finger.stl" scale="0.001 -0.001 0.001"/></geometry>
    </visual>
    <collision>
      <geometry><mesh filename="package://arm/meshes/finger.stl" scale="0.001 -0.001 0.001"/></geometry>
    </collision>
  </link>
  <link name="tool"/>

  <joint name="pan" type="revolute">
    <parent link="base"/>
    <child link="shoulder"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="50" velocity="2"/>
  </joint>
  <joint name="lift" type="revolute">
    <parent link="shoulder"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.8" upper="1.8" effort="50" velocity="2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.35"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.7" upper="2.7" effort="50" velocity="2"/>
  </joint>
  <joint name="twist" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="50" velocity="2"/>
  </joint>
  <joint name="bend" type="revolute">
    <parent link="wrist"/>
    <child link="flange"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.9" upper="1.9" effort="50" velocity="2"/>
  </joint>
  <joint name="spin" type="continuous">
    <parent link="flange"/>
    <child link="hand"/>
    <origin xyz="0 0 0.07"/>
    <axis xyz="0 0 1"/>
  </joint>
  <joint name="grip" type="prismatic">
    <parent link="hand"/>
    <child link="left_finger"/>
    <origin xyz="0 0.006 0.045"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="0.03" effort="50" velocity="2"/>
  </joint>
  <joint name="grip_mirror" type="prismatic">
    <parent link="hand"/>
    <child link="right_finger"/>
    <origin xyz="0 -0.006 0.045"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.03" upper="0" effort="50" velocity="2"/>
    <mimic joint="grip" multiplier="-1"/>
  </joint>
  <joint name="tool_mount" type="fixed">
    <parent link="hand"/>
    <child link="tool"/>
    <origin xyz="0 0 0.09"/>
  </joint>
</robot>
