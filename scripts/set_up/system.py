"""What the operating system provides: processes, a display, and Qt's libraries on Linux."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

# Each Debian package, and a library that it provides.
_QT_LIBRARIES = {
    "libdbus-1-3": "libdbus-1.so.3",
    "libegl1": "libEGL.so.1",
    "libfontconfig1": "libfontconfig.so.1",
    "libgl1": "libGL.so.1",
    "libglib2.0-0": "libglib-2.0.so.0",
    "libsm6": "libSM.so.6",
    "libxcb-icccm4": "libxcb-icccm.so.4",
    "libxcb-image0": "libxcb-image.so.0",
    "libxcb-keysyms1": "libxcb-keysyms.so.1",
    "libxcb-randr0": "libxcb-randr.so.0",
    "libxcb-render-util0": "libxcb-render-util.so.0",
    "libxcb-shape0": "libxcb-shape.so.0",
    "libxcb-xfixes0": "libxcb-xfixes.so.0",
    "libxcb-xinerama0": "libxcb-xinerama.so.0",
    "libxkbcommon-x11-0": "libxkbcommon-x11.so.0",
}
_QT6_LIBRARIES = {**_QT_LIBRARIES, "libxcb-cursor0": "libxcb-cursor.so.0"}


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: object, quietly: bool = False, folder: "Path | None" = None) -> bool:
    """Run a command. What it prints goes to standard error, or nowhere."""
    output = subprocess.DEVNULL if quietly else sys.stderr
    try:
        return (
            subprocess.call(list(map(str, command)), stdout=output, stderr=output, cwd=folder) == 0
        )
    except OSError:  # there is no such program
        return False


def hand_over(*command: object) -> None:
    """End this script with a command, which gets its signals and gives its exit status."""
    words = list(map(str, command))
    if sys.platform != "win32":
        os.execvp(words[0], words)
    # On Windows, exec returns to the prompt at once. Ctrl+C reaches the command by itself.
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call(words))


def has_display() -> bool:
    if sys.platform == "linux":
        return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    return not os.environ.get("SSH_CONNECTION")


def virtual_display() -> "list[str]":
    """Return what to put before a command so that it has a display."""
    if sys.platform != "linux" or has_display():
        return []
    return ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]


def apt_install(*packages: str) -> bool:
    """Install Debian packages if that needs no password, and otherwise say how to."""
    names = " ".join(packages)
    if not shutil.which("apt-get"):
        say(f"Install your system's equivalents of these Debian packages: {names}")
        return False
    sudo = ["sudo", "-n"] if os.geteuid() else []
    if succeeds(*sudo, "true", quietly=True):
        say(f"Installing system packages: {names}")
        apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        # One unreachable source fails the update, yet the others may have all that is needed.
        succeeds(*apt, "update")
        install = [*apt, "install", "-y", "--no-install-recommends", *packages]
        if subprocess.call(install, stdout=subprocess.DEVNULL) == 0:
            return True
    say("System packages are missing. Install them with:")
    say(f"    sudo apt-get update && sudo apt-get install -y {names}")
    return False


def install_qt_libraries(binding: str) -> bool:
    """Install what Qt lacks on Linux, with Xvfb if there is no display. Say if all is there."""
    if sys.platform != "linux":
        return True
    status, present = subprocess.getstatusoutput("PATH=$PATH:/sbin:/usr/sbin ldconfig -p")
    wanted = _QT_LIBRARIES if binding == "pyqt5" else _QT6_LIBRARIES
    # Without a list of libraries (NixOS, musl) there is no telling, so none counts as missing.
    missing = [name for name, library in wanted.items() if status == 0 and library not in present]
    if not has_display():
        tools = {"xvfb": "xvfb-run", "xauth": "xauth"}
        missing += [name for name, program in tools.items() if not shutil.which(program)]
        # Xvfb draws OpenGL in software.
        places = ("lib*/dri/swrast_dri.so", "lib/*/dri/swrast_dri.so")
        if not any(any(Path("/usr").glob(place)) for place in places):
            missing.append("libgl1-mesa-dri")
    return not missing or apt_install(*missing)
