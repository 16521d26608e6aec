#!/bin/sh
# Installs the named Debian packages where they are missing. Never fails: a test that needs
# a missing program skips and says so.
PATH="$PATH:/usr/sbin"
missing=
for package in "$@"; do
    case $package in
        influxdb) program=influxd ;;
        influxdb-client) program=influx ;;
        *) program=$package ;;
    esac
    command -v "$program" >/dev/null 2>&1 || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

as_root=
[ "$(id -u)" = 0 ] || as_root=sudo
echo "Installing$missing"
# shellcheck disable=SC2086
if ! { $as_root apt-get update -qq &&
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $missing >/dev/null; }; then
    echo "Could not install$missing; the tests that need them will skip." >&2
fi
