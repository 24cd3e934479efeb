import re
from pathlib import Path

project = "xrrl"
copyright = "The xrrl authors"
build_description = (Path(__file__).parent.parent / "meson.build").read_text()
version = release = re.findall(r"\bversion: '(.*)'", build_description)[0]
highlight_language = "none"
