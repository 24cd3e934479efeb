"""Usage: flood_once.py MODULE_FILE [COMMAND...]

The README's line limits a flood. COMMAND goes before knotd, and {folder} in it is the server's."""

import sys

from lab.knot import Knot, Setup
from lab.query import query
from lab.traffic import burst

module_file, *command = sys.argv[1:]
files = {"mod-xrrl": module_file} if module_file else {}
server = Knot(Setup(global_modules=["mod-xrrl"], module_files=files))
server.wrapper = [word.replace("{folder}", str(server.folder)) for word in command]
try:
    server.start()
    tally = burst(server.port, [query("www.example")] * 350)
    assert tally.counts == (300, 50, 0), tally.counts
    print(f"{server.log().split('starting')[0].split('info: ')[-1]}answered 300 of 350.")
finally:
    server.run_knotc("-s", str(server.folder / "knot.sock"), "stop")
    server.stop()
