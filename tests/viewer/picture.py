"""Make docs/images/viewer.png from the project's meshes: PYTHONPATH=tests python -m viewer.picture"""

import tempfile
from pathlib import Path

from viewer.desktop import User, virtual_display

ROOT = Path(__file__).resolve().parents[2]
FILES = [ROOT / "meshes" / name for name in ("arm/arm.urdf", "chair.off", "vase.obj", "mug.stl")]

if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        virtual_display("1400x860") as display,
        User(display, folder, *FILES) as user,
    ):
        for name, fields in {
            "arm": {"x": -0.42, "y": -0.26, "joint pan": 30, "joint lift": 0, "joint elbow": 42},
            "vase": {"x": 0.16, "y": -0.52, "joint bend": 50, "joint spin": 60, "joint grip": 0.02},
            "mug": {"x": -0.14, "y": -0.52},
            "chair": {"x": 0.3, "y": 0.22, "yaw": 6},
        }.items():
            user.click_row(name)
            for field, value in fields.items():
                user.enter(field, value)
        user.click_row("vase")
        user.click("gap")
        user.click_row("chair")
        user.key("ctrl+l")
        user.click("Frame all")
        user.xdotool("mousemove", 700, 850)
        (ROOT / "docs" / "images").mkdir(exist_ok=True)
        # Fewer shades make the file much smaller.
        user.screen().point(lambda value: round(value / 3) * 3).save(
            ROOT / "docs" / "images" / "viewer.png", optimize=True
        )
