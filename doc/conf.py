import re
from pathlib import Path

project = "xrrl"
copyright = "The xrrl authors"
build_description = (Path(__file__).parent.parent / "meson.build").read_text()
version = release = re.findall(r"\bversion: '(.*)'", build_description)[0]
highlight_language = "none"
# Wide enough for the plots and for 100 columns of code.
html_theme_options = {"page_width": "1120px"}
