# Sourced by the other scripts: goes to the checkout, makes .venv if need be, and puts it first on PATH.
# PYTHON chooses the interpreter.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

find_python() {
    local name names=(python3 python3.13 python3.12 python3.11 python)
    [[ -z ${PYTHON:-} ]] || names=("$PYTHON")
    for name in "${names[@]}"; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "error: cvxbench needs Python 3.11 or later; set PYTHON to its command" >&2
    return 1
}

if [[ ! -e .venv/bin/pip && ! -e .venv/Scripts/pip.exe ]]; then
    interpreter=$(find_python)
    "$interpreter" -m venv .venv
fi
bin=.venv/bin
[[ -d $bin ]] || bin=.venv/Scripts
export PATH="$PWD/$bin:$PATH"

# Installs the checkout with the given extras, unless that was done for this same pyproject.toml.
install_cvxbench() {
    local stamp=".venv/installed$1"
    cmp -s pyproject.toml "$stamp" && return
    # Without --prefer-binary, an older macOS would compile the newest OpenCV.
    echo "Installing cvxbench$1 into .venv" >&2
    python -m pip install --quiet --prefer-binary --editable ".$1"
    cp pyproject.toml "$stamp"
}
