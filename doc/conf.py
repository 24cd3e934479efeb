project = "xrrl"
copyright = "The xrrl authors"
highlight_language = "none"
