#!/bin/sh
# Sets up the shared context as docs/operations.md says, and uses it as three users.
# It runs as root in mount and pid namespaces of its own. $1 is the installed prefix.
set -eux
prefix=$1
export PATH="$prefix/bin:$PATH" BINDER_DIR=/run/gobinder
mount -t tmpfs -o mode=755 none /run
mount -t tmpfs -o mode=755 none /var/lib

mkdir -p /run/accounts/etc
cp /etc/passwd /etc/group /run/accounts/etc
systemd-sysusers --root /run/accounts - <"$prefix/lib/sysusers.d/gobinder.conf"
mount --bind /run/accounts/etc/passwd /etc/passwd
mount --bind /run/accounts/etc/group /etc/group

install -d -m 700 -o gobinder-fpd /var/lib/gobinder/fingerprint/hal
install -d -m 700 -o gobinder-fpservice /var/lib/gobinder/fingerprint/fpservice
cp -r "$prefix/share/gobinder" /run/settings
sed -i 's/"libfprint"/"virtual"/' /run/settings/daemons.toml
binderctl up /run/settings/daemons.toml &
supervisor=$!

as() {
	uid=$1
	shift
	setpriv --reuid "$uid" --regid "$uid" --clear-groups "$@"
}
# refused TEXT COMMAND... needs the command to fail, and to say TEXT.
refused() {
	text=$1
	shift
	if "$@" >/run/refusal 2>&1; then
		exit 1
	fi
	cat /run/refusal
	grep -q "$text" /run/refusal
}
alice=61001 bob=61002

binderctl check --wait auth
fpctl status --wait 30s
for pair in manager:gobinder android.hardware.fingerprint.IFingerprintDaemon:gobinder-fpd fingerprint:gobinder-fpservice; do
	as $alice binderctl list | grep "^${pair%:*} .* $(id -u "${pair#*:}")\$"
done

echo 1234 | as $alice fpctl set-pin --pin-stdin
echo 1234 | as $alice fpctl enroll --pin-stdin &
for _ in 1 2 3 4 5; do
	fpctl touch thumb
done
wait $!
as $alice fpctl verify &
fpctl touch thumb
wait $!
as $alice binderctl call fingerprint hasEnrolledFingerprints '[-1]' | grep true
as $bob binderctl call fingerprint hasEnrolledFingerprints '[-1]' | grep false

refused INTERACT_ACROSS_USERS as $bob binderctl call fingerprint hasEnrolledFingerprints "[$alice]"
refused 'no such service' as $bob binderctl check android.hardware.fingerprint.IFingerprintDaemon
refused DUMP as $bob binderctl trace fingerprint
refused 'Permission denied' as "$(id -u gobinder-fpservice)" ls /var/lib/gobinder/fingerprint/hal
binderctl dump fingerprint

kill $supervisor
wait $supervisor

# Where a finger passes sudo, users keep their prints but cannot add one.
cp /run/settings/fprintd/policy.toml /run/settings/
binderctl up /run/settings/daemons.toml &
supervisor=$!
binderctl check --wait auth
fpctl status --wait 30s
as $alice fpctl verify &
fpctl touch thumb
wait $!
echo 1234 | refused MANAGE_FINGERPRINT as $bob fpctl set-pin --pin-stdin
echo 1234 | refused MANAGE_FINGERPRINT as $alice fpctl enroll --pin-stdin
refused 'no such service' as $alice fpctl touch thumb

kill $supervisor
wait $supervisor
