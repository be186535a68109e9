"""Usage: python docs/follow_tutorial.py. Runs the tutorial as it is written, and keeps the pictures that it draws."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

TUTORIAL = sorted(Path(__file__).parent.glob("tutorial/*.md"))
# A code block's language, the name of the file to save it as, if any, and its text.
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"\]\((images/.+?)\)")


def follow(page: Path, folder: Path) -> None:
    text = page.read_text(encoding="utf-8")
    script = ""
    for language, title, code in BLOCK.findall(text):
        if title:
            (folder / title).write_text(code, encoding="utf-8")
        elif language == "python":
            script += code
        elif language == "sh" and code.startswith("slice-env"):  # not the install lines
            subprocess.run(["bash", "-ec", code], cwd=folder, check=True)
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True, env=os.environ | {"MPLBACKEND": "Agg"})
    for picture in PICTURE.findall(text):
        (drawn,) = folder.rglob(Path(picture).name)
        shutil.copy(drawn, page.parent / picture)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for tutorial_page in TUTORIAL:
            follow(tutorial_page, Path(scratch))
