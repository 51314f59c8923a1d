"""Draws readme.png, beside this file, from the README's first program."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

here, names = Path(__file__).resolve().parent, {}
with TemporaryDirectory() as folder, chdir(folder):
    exec(re.findall(r"```python\n(.*?)```", (here.parents[1] / "README.md").read_text(), re.DOTALL)[0], names)
figure = Figure(figsize=(10, 4.2), layout="constrained")
for ax, kind in zip(figure.subplots(1, 2), ("solution", "degrees"), strict=True):
    names["result"].plot(kind, ax=ax)
figure.savefig(here / "readme.png", dpi=80)
