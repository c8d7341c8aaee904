# shellcheck shell=bash
# Set-up shared by scripts/run, scripts/test and .ci/run. Source it from the top of the checkout.
# Written for bash 3.2, which is what macOS has.
#
#   NAPARI_GIBBS_QT   pyqt5 or pyqt6; by default pyqt5 wherever it has wheels
#   NAPARI_GIBBS_VENV the environment's folder; .venv by default
#   PYTHON            the interpreter that a new environment is made from

VENV=${NAPARI_GIBBS_VENV:-.venv}
case $VENV in /*) ;; *) VENV=$PWD/$VENV ;; esac

# Each line is a Debian package and a library that it provides.
QT_LIBRARIES="
libdbus-1-3 libdbus-1.so.3
libegl1 libEGL.so.1
libfontconfig1 libfontconfig.so.1
libgl1 libGL.so.1
libglib2.0-0 libglib-2.0.so.0
libsm6 libSM.so.6
libxcb-icccm4 libxcb-icccm.so.4
libxcb-image0 libxcb-image.so.0
libxcb-keysyms1 libxcb-keysyms.so.1
libxcb-randr0 libxcb-randr.so.0
libxcb-render-util0 libxcb-render-util.so.0
libxcb-shape0 libxcb-shape.so.0
libxcb-xfixes0 libxcb-xfixes.so.0
libxcb-xinerama0 libxcb-xinerama.so.0
libxkbcommon-x11-0 libxkbcommon-x11.so.0"
QT6_LIBRARIES="
libxcb-cursor0 libxcb-cursor.so.0"

say() { printf '%s\n' "$*" >&2; }

is_linux() { [ "$(uname -s)" = Linux ]; }

has_display() {
    if is_linux; then
        [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]
    else
        [ -z "${SSH_CONNECTION:-}" ]
    fi
}

qt_binding() {
    case ${NAPARI_GIBBS_QT:-$(uname -sm)} in
        pyqt6 | "Linux aarch64") echo pyqt6 ;; # PyQt5 has no wheels for Linux on ARM
        *) echo pyqt5 ;;
    esac
}

# Install Debian packages if that needs no password; otherwise say how, and fail.
apt_install() {
    local sudo=""
    [ "$(id -u)" = 0 ] || sudo="sudo -n"
    if ! command -v apt-get >/dev/null; then
        say "Install your system's equivalents of these Debian packages: $*"
        return 1
    fi
    if $sudo true 2>/dev/null; then
        say "Installing system packages: $*"
        # One unreachable source fails the update, yet the others may have all that is needed.
        $sudo apt-get update -qq >&2 || true
        $sudo env DEBIAN_FRONTEND=noninteractive \
            apt-get install -qq -y --no-install-recommends "$@" >/dev/null && return
    fi
    say "System packages are missing. Install them with:"
    say "    sudo apt-get update && sudo apt-get install -y $*"
    return 1
}

missing_system_packages() {
    local wanted=$QT_LIBRARIES present package library
    [ "$(qt_binding)" = pyqt5 ] || wanted=$wanted$QT6_LIBRARIES
    # Without a list of libraries (NixOS, musl) there is no telling, so nothing is reported.
    if present=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null); then
        while read -r package library; do
            case $present in *"$library"*) ;; *) echo "$package" ;; esac
        done <<<"$wanted"
    fi
    has_display && return
    command -v xvfb-run >/dev/null || echo xvfb
    command -v xauth >/dev/null || echo xauth
    # Xvfb draws OpenGL in software.
    compgen -G '/usr/lib*/dri/swrast_dri.so' >/dev/null ||
        compgen -G '/usr/lib/*/dri/swrast_dri.so' >/dev/null || echo libgl1-mesa-dri
}

# Qt's libraries, and Xvfb where there is no display.
set_up_system() {
    is_linux || return 0
    local missing
    missing=$(missing_system_packages)
    # shellcheck disable=SC2086  # one argument for each package
    [ -z "$missing" ] || apt_install $missing
}

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python3.14 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    say "Python 3.11 or newer was not found. Install it, or set PYTHON to its path."
    return 1
}

create_environment() {
    local python
    python=$(find_python)
    # Debian ships the part of venv that installs pip as a separate package.
    if ! "$python" -c 'import ensurepip' 2>/dev/null; then
        apt_install "$("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')"
    fi
    say "Creating $VENV"
    "$python" -m venv "$VENV"
}

# uv is several times faster than pip, but does not read pip's settings, so pip is the fallback.
install_packages() {
    [ -x "$VENV/bin/uv" ] || "$VENV/bin/python" -m pip install -q --disable-pip-version-check uv ||
        true
    "$VENV/bin/uv" pip install -q --compile-bytecode --python "$VENV/bin/python" "$@" ||
        "$VENV/bin/python" -m pip install -q --disable-pip-version-check "$@"
}

# The virtual environment, with this checkout installed in it. Does nothing if it is up to date.
set_up_python() {
    case ${NAPARI_GIBBS_QT:-pyqt5} in
        pyqt5 | pyqt6) ;;
        *) say "NAPARI_GIBBS_QT is '$NAPARI_GIBBS_QT': use pyqt5 or pyqt6." && return 1 ;;
    esac
    local stamp=$VENV/napari-gibbs.stamp state
    state="$PWD $(qt_binding) $(cksum <pyproject.toml)"
    # With both bindings in one environment, qtpy and pytest-qt would each pick their own.
    QT_API=$(qt_binding)
    export QT_API PYTEST_QT_API=$QT_API
    if [ -x "$VENV/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$state" ]; then
        return
    fi
    [ -x "$VENV/bin/uv" ] && [ -x "$VENV/bin/python" ] ||
        "$VENV/bin/python" -m pip --version >/dev/null 2>&1 || create_environment
    say "Installing napari-gibbs and its dependencies; the first time takes a minute or two"
    install_packages -e ".[$(qt_binding),test,lint]"
    echo "$state" >"$stamp"
}

# Run a command under Xvfb if it would otherwise have no display.
with_display() {
    if is_linux && ! has_display; then
        xvfb-run --auto-servernum --server-args="-screen 0 1600x1000x24" "$@"
    else
        "$@"
    fi
}
