# Helpers shared by the set-up scripts. Source this file.

say() { printf 'setup: %s\n' "$*" >&2; }
die() { say "$*"; exit 1; }

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "this needs root, and there is no sudo. As root, run: $*"
    fi
}

apt_update() {
    [ -z "${APT_IS_UPDATED:-}" ] || return 0
    # One unreachable third-party source fails the update, though Debian's lists arrive.
    as_root apt-get update -qq >&2 || say "apt-get update reported errors; going on"
    APT_IS_UPDATED=1
}

# Install those of the named Debian packages that are missing.
apt_install() {
    local package missing=()
    command -v apt-get >/dev/null || die "install the equivalents of these Debian packages: $*"
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    say "installing Debian packages: ${missing[*]}"
    apt_update
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}
