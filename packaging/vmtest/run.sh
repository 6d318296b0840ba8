#!/bin/sh
# Usage: run.sh ARCHIVE
# Boots a Debian guest under qemu, without KVM or a network, and has the program in this folder
# try ARCHIVE in it. The guest's image is cached, and no run changes it.
set -eu
PATH=$PATH:/usr/sbin
here=$(cd "$(dirname "$0")" && pwd)
for program in qemu-system-x86_64 mmdebstrap genext2fs resize2fs; do
	command -v $program >/dev/null || {
		echo "$program is missing. On Debian: apt install qemu-system-x86 mmdebstrap genext2fs e2fsprogs" >&2
		exit 1
	}
done

cache=${XDG_CACHE_HOME:-$HOME/.cache}/gobinder-test
guest=$cache/guest-$(sha256sum <"$here/image.sh" | cut -c -12)
[ -d "$guest" ] || sh "$here/image.sh" "$guest"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp "$1" "$scratch/gobinder.tar.gz"
GOOS=linux GOARCH=amd64 CGO_ENABLED=0 go build -o "$scratch/boot" "$here"
tar -C "$scratch" --owner=0 --group=0 -cf "$scratch/disk.tar" boot gobinder.tar.gz

# An emulated processor has no time for what the test does not need.
options='root=/dev/vda rw console=ttyS0 quiet mitigations=off cryptomgr.notests modprobe.blacklist=kvm_amd gobinder.vmtest'
for unit in serial-getty@ttyS0.service apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer fstrim.timer; do
	options="$options systemd.mask=$unit"
done

# The first serial port is the console, and the second has the test's report.
# Both processors share a thread: with one each, qemu 7.2 can crash as the guest starts.
TMPDIR=$scratch timeout --foreground 30m qemu-system-x86_64 -accel tcg,thread=single -smp 2 -m 1024 -nodefaults -display none \
	-kernel "$guest/vmlinuz" -initrd "$guest/initrd.img" -append "$options" \
	-drive "file=$guest/root.ext2,format=raw,if=virtio,snapshot=on" \
	-drive "file=$scratch/disk.tar,format=raw,if=virtio,readonly=on" \
	-device virtio-rng-pci -serial "file:$cache/console.log" -serial stdio </dev/null | tee "$scratch/report"
grep -q '^PASS' "$scratch/report" || {
	echo "The VM test failed. The guest's console is in $cache/console.log" >&2
	exit 1
}
