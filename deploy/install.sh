#!/bin/sh
# Installs, upgrades or removes structwatch on 64-bit Raspberry Pi OS or Debian, 12 or later.
set -eu
umask 022

usage() {
    cat <<END
usage: install.sh [--root DIR] [--uninstall]

Installs the checkout that this script is in, or upgrades to it. Site files and state are never
touched. A failure leaves the installed version running, or goes back to it.

  --uninstall  Stop the services and remove the program. Site files, state and users stay.
  --root DIR   Work under DIR and leave this machine's users, services and devices alone.
END
}

fail() {
    echo "error: $1" >&2
    exit "${2:-1}"
}

# Runs a command that acts on this machine and not on files under the root.
live() {
    [ -n "$root" ] || "$@"
}

# The same, for a command that needs systemd to be running, which it is not in an image build.
booted() {
    [ ! -d /run/systemd/system ] || live "$@"
}

# SYSTEMCTL names a stand-in, for trials under --root.
services() {
    if [ -n "${SYSTEMCTL:-}" ]; then "$SYSTEMCTL" "$@"; else booted systemctl "$@"; fi
}

units_that_are() {
    services list-units --plain --no-legend --state="$1" 'structwatch@*.service' \
        structwatch-bridge.service | cut -d' ' -f1
}

as_agent() {
    set -- env NUMBA_CACHE_DIR="$cache" "$@"
    if [ -z "$root" ]; then set -- runuser -u structwatch -- "$@"; fi
    (cd / && "$@")
}

# Each file of deploy/ that is copied as it is, and where to.
system_files() {
    cat <<END
systemd/structwatch@.service /etc/systemd/system/structwatch@.service
systemd/structwatch-bridge.service /etc/systemd/system/structwatch-bridge.service
systemd/sysusers.conf /etc/sysusers.d/structwatch.conf
systemd/udev.rules /etc/udev/rules.d/70-structwatch.rules
END
}

check_machine() {
    command -v systemd-sysusers >/dev/null || fail "systemd is needed"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)' ||
        fail "$python is not a 64-bit Python 3.11 or later; use a 64-bit system, or set PYTHON"
    "$python" -c 'import ensurepip' 2>/dev/null || fail "run 'apt-get install python3-venv' first"
}

make_users_and_folders() {
    install -D -m 644 "$deploy/systemd/sysusers.conf" "$root/etc/sysusers.d/structwatch.conf"
    systemd-sysusers ${root:+"--root=$root"} structwatch.conf
    install -d "$opt/releases" "$cache" "$root/etc/structwatch"
    install -d -m 750 "$sites" "$root/var/lib/structwatch"
    live chown structwatch: "$cache" /var/lib/structwatch
    live chgrp structwatch "$sites"
    # A site file's default state_dir is 'state' beside it.
    [ -e "$sites/state" ] || ln -sfn ../../../var/lib/structwatch "$sites/state"
    [ -e "$root/etc/structwatch/bridge.yaml" ] ||
        install -m 644 "$deploy/bridge.yaml" "$root/etc/structwatch/bridge.yaml"
}

# An environment cannot be moved, so each is built in its place and chosen by a link.
build_release() {
    release=$(mktemp -d "$opt/releases/XXXXXX")
    trap 'rm -rf "$release"' EXIT
    trap 'exit 1' HUP INT TERM
    chmod 755 "$release"
    "$python" -m venv "$release"
    # The agent cannot write to the release, so its kernels go to a cache of its own, below.
    HATCH_BUILD_NO_HOOKS=true "$release/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint "$deploy/../constraints.txt" "${deploy%/*}[spi]"
    echo "Compiling the kernels, which takes some minutes."
    as_agent "$release/bin/python" - <"$deploy/precompile.py"
    sync -f "$release" # or a power cut could leave the link pointing at empty files
}

# Only what runs now has to run afterwards, so a fault that is already there blocks no upgrade.
try_release() {
    running=$(units_that_are active)
    for name in $(echo "$running" | sed -n 's/^structwatch@\(.*\)\.service$/\1/p'); do
        as_agent "$release/bin/python" -c "$trial" "$sites/$name.yaml" ||
            fail "the new version cannot use $sites/$name.yaml; nothing was changed"
        as_agent "$release/bin/structwatch" backup "$sites/$name.yaml" \
            --out "$root/var/lib/structwatch/$name.before-upgrade" ||
            fail "the state of $name could not be backed up; nothing was changed"
    done
}

point_at() {
    ln -sfn "$1" "$opt/next"
    mv -T "$opt/next" "$opt/current"
}

# Succeeds if all that ran before is ready again, and the same processes still run a little later.
restart_and_watch() {
    [ -n "$running" ] || return 0
    services restart $running || return
    started=$(services show --property=InvocationID $running)
    sleep "$watch_seconds"
    for unit in $running; do services is-active --quiet "$unit" || return; done
    [ "$(services show --property=InvocationID $running)" = "$started" ]
}

roll_back() {
    [ -n "$previous" ] || fail "a service does not start, and there is no version to go back to"
    point_at "$previous"
    system_files | while read -r file place; do
        [ ! -e "$release/before/$file" ] || install -m 644 "$release/before/$file" "$root$place"
    done
    services daemon-reload
    services restart $running || fail "neither version starts; see journalctl -u 'structwatch*'"
    rm -rf "$release"
    fail "the new version did not start, so the one before runs again; see journalctl -u 'structwatch*'"
}

switch_to_release() {
    previous=$(readlink "$opt/current" || true)
    trap - EXIT
    point_at "releases/${release##*/}"
    system_files | while read -r file place; do
        [ ! -e "$root$place" ] || install -D -m 644 "$root$place" "$release/before/$file"
        install -D -m 644 "$deploy/$file" "$root$place"
    done
    install -d "$root/etc/modules-load.d" "$root/usr/local/bin"
    echo i2c-dev >"$root/etc/modules-load.d/structwatch.conf"
    cat >"$root/usr/local/bin/structwatch" <<END
#!/bin/sh
[ ! -O "$cache" ] || export NUMBA_CACHE_DIR="$cache"
exec "$opt/current/bin/structwatch" "\$@"
END
    chmod 755 "$root/usr/local/bin/structwatch"
    booted modprobe -q i2c-dev || true
    booted udevadm control --reload
    booted udevadm trigger --action=add -s i2c-dev -s spidev -s iio
    services daemon-reload
    restart_and_watch || roll_back
    # One that was failing is given the new version too, but has no say.
    for unit in $(units_that_are activating); do services restart --no-block "$unit"; done
    # The release before is kept, to go back to.
    for old in "$opt"/releases/*; do
        [ "$old" = "$release" ] || [ "$old" = "$opt/$previous" ] || rm -rf "$old"
    done
    [ -z "$previous" ] ||
        find "$cache" -mindepth 1 -maxdepth 1 ! -newer "$opt/$previous/bin" -exec rm -rf {} +
    echo "Installed. Put NAME.yaml in $sites, then: systemctl enable --now structwatch@NAME"
}

uninstall() {
    booted systemctl stop 'structwatch@*.service' 'structwatch-bridge*.service'
    system_files | while read -r _ place; do rm -f "$root$place"; done
    rm -f "$root"/etc/systemd/system/*.wants/structwatch[@-]*.service \
        "$root/etc/modules-load.d/structwatch.conf" "$root/usr/local/bin/structwatch"
    rm -rf "$opt" "$cache"
    booted systemctl daemon-reload
    echo "Removed. Kept: $root/etc/structwatch, and the fatigue history in $root/var/lib/structwatch"
}

root='' action=install python=${PYTHON:-python3}
while [ $# -gt 0 ]; do
    case $1 in
    --root)
        [ -d "${2:-}" ] || fail "--root needs a folder that exists" 2
        root=$(realpath "$2")
        root=${root%/}
        shift
        ;;
    --uninstall) action=uninstall ;;
    -h | --help) usage && exit ;;
    *) usage >&2 && exit 2 ;;
    esac
    shift
done
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run this with sudo"
deploy=$(dirname "$(realpath "$0")")
opt=$root/opt/structwatch cache=$root/var/cache/structwatch sites=$root/etc/structwatch/sites
watch_seconds=30
trial='import sys; from agent.api import Pipeline, load_site; Pipeline(load_site(sys.argv[1]))'

if [ "$action" = uninstall ]; then
    uninstall
else
    check_machine
    make_users_and_folders
    build_release
    try_release
    switch_to_release
fi
