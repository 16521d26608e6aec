#!/bin/sh
# Issues certificates from a private authority in the present folder, which the first use creates.
#
#   certify.sh broker NAME_OR_ADDRESS...   broker.crt and broker.key, valid for each of these
#   certify.sh gateway SITE                gateway-SITE.crt and gateway-SITE.key
#   certify.sh revoke SITE                 ca.crl, which lists this certificate and those before
set -eu
umask 077
days=7300 # gateways are hard to reach, so as long as one may last

new_key() {
    file=$1
    shift
    [ ! -e "$file.key" ] || { echo "error: $file.key exists already" >&2 && exit 1; }
    openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out "$file.key"
    openssl req -x509 -utf8 -key "$file.key" -out "$file.crt" -days "$days" "$@"
    chmod 644 "$file.crt"
}

authority() {
    "$@" -subj "/CN=structwatch authority" -addext keyUsage=critical,keyCertSign,cRLSign
}

ledger() {
    openssl ca -config revoked/settings -cert ca.crt -keyfile ca.key -md sha256 "$@"
}

revoke() {
    [ -e "$1.crt" ] || { echo "error: there is no $1.crt in this folder" >&2 && exit 1; }
    # An authority that may not sign lists would have the broker refuse everyone. With the same key
    # and name, its new certificate vouches for all that the old one did, and gateways keep theirs.
    if ! openssl x509 -in ca.crt -noout -ext keyUsage | grep -q 'CRL Sign'; then
        authority openssl req -x509 -utf8 -key ca.key -days "$days" -out ca.new
        chmod 644 ca.new && mv ca.new ca.crt
    fi
    mkdir -p revoked && touch revoked/index
    printf '%s\n' '[ca]' 'default_ca = own' '[own]' 'database = revoked/index' \
        'unique_subject = no' >revoked/settings
    serial=$(openssl x509 -in "$1.crt" -noout -serial | cut -d= -f2)
    grep -q "$serial" revoked/index || ledger -revoke "$1.crt"
    ledger -gencrl -crldays "$days" -out ca.crl # a list that expired would shut everyone out too
    chmod 644 ca.crl
    mv "$1.crt" "revoked/$1-$serial.crt" && rm -f "$1.key" # so that the site can get a new one
}

case ${1:-}:${2:+named} in
broker:named)
    shift
    names=''
    for name; do
        case $name in
        *:*) kind=IP ;;
        *[!0-9.]*) kind=DNS ;;
        *) kind=IP ;;
        esac
        names=$names${names:+,}$kind:$name
    done
    set -- broker -subj /CN=broker -addext extendedKeyUsage=serverAuth -addext "subjectAltName=$names"
    ;;
gateway:named) set -- "gateway-$2" -subj "/CN=$2" -addext extendedKeyUsage=clientAuth ;;
revoke:named)
    revoke "gateway-$2"
    exit
    ;;
*) sed -n '2,6s/^# \?//p' "$0" >&2 && exit 2 ;;
esac

[ -e ca.crt ] || authority new_key ca
new_key "$@" -CA ca.crt -CAkey ca.key -addext basicConstraints=critical,CA:FALSE
