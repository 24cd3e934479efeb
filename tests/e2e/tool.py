import json
import subprocess

from lab.knot import BUILD, Knot, Setup
from lab.server import wait_until

XRRL = BUILD / "tools/xrrl"


def run(*arguments, stdin=b""):
    result = subprocess.run(
        [XRRL, *map(str, arguments)], input=stdin, capture_output=True, timeout=60
    )
    result.stdout, result.stderr = result.stdout.decode("ascii"), result.stderr.decode("ascii")
    assert "\x1b" not in result.stdout + result.stderr
    return result


def succeed(*arguments, stdin=b""):
    result = run(*arguments, stdin=stdin)
    assert result.returncode == 0, result.stderr
    return result


def refusal(*arguments, stdin=b""):
    result = run(*arguments, stdin=stdin)
    assert result.returncode in (1, 2) and result.stdout == "", result.stdout
    return result.stderr


def replay(capture, *arguments):
    return json.loads(succeed("replay", "--json", "-", *arguments, stdin=capture).stdout)


def settings(options):
    return [word for name, value in options.items() for word in ("--set", f"{name}={value}")]


def assert_knot_accepts(sections):
    server = Knot(Setup())
    module = server.install.build / "module/xrrl.so"
    server.config.write_text(f"module:\n  - id: mod-xrrl\n    file: {module}\n{sections}")
    result = server.check_config()
    assert result.returncode == 0, result.stdout + sections[:2000]


def ask(server, command, *arguments):
    wait_until(server.socket.exists, 5, "the socket")
    return succeed(command, "--socket", server.socket, *arguments).stdout


def ask_json(server, command, *arguments):
    return json.loads(ask(server, command, "--json", *arguments))
