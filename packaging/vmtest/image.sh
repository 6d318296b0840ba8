#!/bin/sh
# Usage: image.sh FOLDER
# Builds the guest in FOLDER: a Debian with fprintd and nothing of ours. At each
# boot it unpacks the archive on its second disk and runs the script "boot" from it.
set -eu
PATH=$PATH:/usr/sbin
out=$1
rm -rf "$out.new"
mkdir -p "$out.new"
cd "$out.new"

cat >vmtest.service <<'UNIT'
[Unit]
Description=Run the test on the second disk
After=multi-user.target

[Service]
ExecStartPre=tar -xf /dev/vdb -C /opt
ExecStart=/opt/boot
WorkingDirectory=/opt

[Install]
WantedBy=multi-user.target
UNIT

mmdebstrap --variant=apt --architectures=amd64 \
	--include=linux-image-cloud-amd64,systemd-sysv,udev,dbus,polkitd,libpam-systemd,login,sudo,fprintd,libpam-fprintd \
	--customize-hook='upload vmtest.service /etc/systemd/system/vmtest.service' \
	--customize-hook='chroot "$1" systemctl enable vmtest.service' \
	--customize-hook='echo guest >"$1/etc/hostname"' \
	--customize-hook='echo "127.0.0.1 localhost guest" >"$1/etc/hosts"' \
	--customize-hook='download /vmlinuz vmlinuz' \
	--customize-hook='download /initrd.img initrd.img' \
	bookworm root.ext2

# The image comes with no room to spare, and no journal.
e2fsck -fp root.ext2 || [ $? = 1 ]
resize2fs root.ext2 2G
tune2fs -j root.ext2
cd "$OLDPWD"
mv "$out.new" "$out"
